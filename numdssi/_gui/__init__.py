"""The window that is made from a plugin's ports, and the launchers through which hosts start windows.

`launcher`, `attach`, `main`, `failures` and `readout` run without Qt.
"""
