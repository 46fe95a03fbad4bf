"""Shared memory as a window sees it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.segments import ATTACH_KEY, DETACH_KEY, Offer, State

_NAMES = {State.ATTACHED: "attached", State.REFUSED: "refused", State.DETACHED: "detached"}


class Segment:
    """Memory to share with the plugin, which `Client.attach` makes."""

    def __init__(self, size: int, name: str, contents: bytes, configure: Callable[[str, str], None] | None) -> None:
        """Without `configure`, the plugin is known not to take it."""
        if len(contents) > size > 0:
            raise Error(f"contents of {len(contents)} bytes do not fit a segment of {size}")
        self._offer, self._configure, self._is_closed = Offer(size, name), configure, False
        self.size, self.name = self._offer.size, name
        self.view(np.uint8, len(contents))[:] = np.frombuffer(contents, np.uint8)
        if configure:
            configure(ATTACH_KEY, self._offer.value)

    @property
    def state(self) -> str:
        """One of "waiting", "attached", "refused" and "detached"."""
        if self._is_closed or self._configure:
            return _NAMES.get(self._offer.state, "waiting")
        return "refused"

    def view(self, dtype: Any = np.uint8, shape: int | tuple[int, ...] | None = None, offset: int = 0) -> np.ndarray:
        """An array on the memory, from `offset` bytes. With no shape it has as many elements as fit."""
        return self._offer.view(dtype, shape, offset)

    def close(self) -> None:
        """Ask the plugin to detach, and give the memory up. Arrays on it stay safe to use."""
        if self._configure and self.state in ("waiting", "attached"):
            self._configure(DETACH_KEY, self._offer.value)
        self._is_closed = True
        self._offer.close()

    def __repr__(self) -> str:
        return f"<Segment {self.name!r} of {self.size} bytes, {self.state}>"
