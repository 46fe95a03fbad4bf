"""Questions about a graph. Each answer is proved, or comes with the guard that makes it true."""
