"""Timing plugins from a native loop, for `numdssi bench` and the project's own benchmarks."""
