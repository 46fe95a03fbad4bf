"""A variable has one type in compiled code. These give Python's result where it has several."""
