"""Our own DSSI host, behind `load`, `render`, `check` and `play`. Nothing here imports Numba."""
