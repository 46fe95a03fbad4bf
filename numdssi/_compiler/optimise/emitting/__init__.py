"""Writes a finished plan as LLVM's text, with the original loop as its fallback."""
