"""What an author writes a plugin with. Nothing here imports Numba."""
