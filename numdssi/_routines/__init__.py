"""The functions of NumPy, SciPy and the standard library that compiled code gets from us and not from Numba.

A *routine* has the signature of the function that it replaces. It runs while the plugin is built, on stand-ins that
know only their types, and picks the *kernels* that do the work: plain loops, which are compiled as authors' code is.
Given real arrays, both run as ordinary Python. See `tracing`.
"""
