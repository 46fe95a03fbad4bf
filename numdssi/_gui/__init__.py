"""A window's process: its `client` and the generated `panel`. Built libraries start it through `main.launch`."""
