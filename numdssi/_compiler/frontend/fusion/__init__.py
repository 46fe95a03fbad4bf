"""Which array expressions can wait to be computed in the loop of the statement that uses them."""
