"""Work on whole functions, done once for all CPU levels and before any vectorising."""
