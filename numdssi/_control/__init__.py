"""Control methods: the Python side of a library, which runs in a helper process. `_runtime.helper` is the other side.

Nothing here may import Numba or llvmlite, so that the helper starts quickly.
"""
