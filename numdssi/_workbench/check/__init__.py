"""The validator. `checking` starts `supervisor` in a process of its own, which forks to run each of `catalogue`."""
