"""What can be asked for. The command line reads these without importing NumPy."""

MOST_FRAMES = 65536
MOST_NOTES = 960
MOST_SECONDS = 60
