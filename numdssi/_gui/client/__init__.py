"""A window's connection to its host, with no toolkit."""
