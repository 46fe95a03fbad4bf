"""The plain data that the stages share, and the errors that they raise. Nothing here imports another layer."""
