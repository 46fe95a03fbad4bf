"""The library's side of control methods: one helper process for all its instances. `_control` is the other side.

Locks are taken in the order: the roll of sessions, an instance's, the helper's.
"""
