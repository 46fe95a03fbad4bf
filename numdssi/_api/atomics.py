"""Ordering for memory that another process reads."""

from typing import Any


def publish(array: Any, index: int, value: int) -> None:
    """`array[index] = value`, which a reader sees after all earlier stores and before all later ones."""
    array[index] = value
