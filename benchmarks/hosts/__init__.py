"""Hosts in C, for what a host in Python would hide."""
