"""What keeps a stolen voice from clicking.

The step from the old note's sample to the new note's is added to the output, and dies away in a straight line. So the
new note starts on its frame, and `tick` pays nothing for a gain.
"""

from typing import Any

from .classes import struct
from .state import Bank, f32

_SECONDS = 0.005
_MOST_OUTPUTS = 32


@struct
class _Step:
    height: f32


@struct
class Fade:
    steps = Bank(_Step, _MOST_OUTPUTS)
    left: int  # frames

    def length(self) -> int:
        return 1 + int(_SECONDS * self.sample_rate)  # type: ignore[attr-defined]

    def take_old(self, outputs: tuple[Any, ...], frame: int) -> None:
        """The outputs hold the next sample of the notes that end, and are cleared."""
        for index in range(len(outputs)):
            if index < _MOST_OUTPUTS:
                step = self.steps[index]
                step.height = outputs[index][frame] + (step.height * (self.left / self.length()) if self.left else 0.0)
            outputs[index][frame] = 0.0
        self.left = self.length()

    def take_new(self, outputs: tuple[Any, ...], frame: int) -> None:
        """The outputs hold the first sample of the notes that replace them."""
        for index in range(min(len(outputs), _MOST_OUTPUTS)):
            self.steps[index].height -= outputs[index][frame]

    def add_to(self, outputs: tuple[Any, ...], start: int, end: int) -> None:
        frames = min(end - start, self.left)
        for index in range(min(len(outputs), _MOST_OUTPUTS)):
            output, slope = outputs[index], f32(self.steps[index].height / self.length())
            for frame in range(frames):
                output[start + frame] += slope * f32(self.left - frame)
        self.left -= frames
