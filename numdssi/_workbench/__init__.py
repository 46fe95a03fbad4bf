"""Running plugins outside a DAW: our own host, and the validator, player and timer that are built on it."""
