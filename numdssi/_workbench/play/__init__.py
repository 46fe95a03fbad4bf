"""`numdssi play`: a JACK client whose plugin can be replaced while it sounds."""
