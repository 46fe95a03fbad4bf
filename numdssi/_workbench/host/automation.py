"""Controls that move over time, as messages."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.spec import Port

from .controls import STEPPED, describe_range, to_number, within
from .messages import MESSAGE, SET_CONTROL
from .notes import check_seconds, frame_at

STEP = 32
"""The frames between two updates of a gliding control."""
_FORMS = "Give a value, (seconds, value) pairs, an array of values, or a function of the time in seconds."


def is_moving(value: Any) -> bool:
    return callable(value) or (isinstance(value, Mapping | Sequence | np.ndarray) and not isinstance(value, str))


class Curve:
    """One control's course. `frames` is what an array of values is spread over, if that is known."""

    def __init__(self, port: Port, course: Any, sample_rate: int, frames: int | None) -> None:
        self._port, self._sample_rate, self._last = port, sample_rate, math.nan
        self._function = course if callable(course) else None
        self._corners = np.zeros(0, np.int64)
        if not self._function:
            course = sorted(course.items()) if isinstance(course, Mapping) else course
            if not getattr(course, "ndim", 1) or not len(course):
                raise Error(f"the course of {port.attribute} has no points", remedy=_FORMS)
            if is_moving(course[0]):
                self._read_points(course)
            else:
                self._read_values(course, frames)
        self.start = float(self._at(np.zeros(1, np.int64))[0])

    def _read_points(self, points: Any) -> None:
        name = self._port.attribute
        if any(not is_moving(point) or len(point) != 2 for point in points):
            raise Error(f"the points of {name} are not all pairs", remedy=_FORMS)
        times = [check_seconds(f"a time of {name}", time) for time, _ in points]
        if times != sorted(times):
            raise Error(f"the times of {name} go backwards", remedy="Give (seconds, value) pairs in order.")
        self._times = self._corners = np.array([frame_at(time, self._sample_rate) for time in times])
        self._values = np.array([to_number(self._port, value) for _, value in points])

    def _read_values(self, values: Any, frames: int | None) -> None:
        port = self._port
        if frames is None:
            raise Error(f"the values of {port.attribute} have no length to be spread over", remedy="Give seconds.")
        if getattr(values, "dtype", np.dtype(object)).kind != "f" or port.kind in STEPPED:
            known = {value: to_number(port, value) for value in set(values)}
            values = np.array([known[value] for value in values])
        if not np.all(is_valid := within(port, values)):
            raise Error(
                f"{port.attribute} cannot be {values[~is_valid][0]:g}", remedy=f"Keep to: {describe_range(port)}."
            )
        self._values = values.astype(np.float64)
        if port.kind in STEPPED:  # each value gets an equal share of the time
            self._times = np.arange(len(values)) * frames // len(values)
            self._corners = self._times[1:][np.diff(values) != 0]
        else:
            self._times = np.linspace(0, max(frames - 1, 0), len(values))

    def _at(self, frames: np.ndarray) -> np.ndarray:
        if self._function:
            return np.array(
                [to_number(self._port, self._function(frame / self._sample_rate)) for frame in frames.tolist()]
            )
        after = np.searchsorted(self._times, frames, "right")
        first, second = np.maximum(after - 1, 0), np.minimum(after, len(self._times) - 1)
        here, there = self._values[first], self._values[second]
        if self._port.kind in STEPPED:
            return here
        span = self._times[second] - self._times[first]
        share = np.clip((frames - self._times[first]) / np.where(span > 0, span, 1), 0, 1)
        return (
            here * (there / here) ** share if self._port.log and self._port.low > 0 else here + share * (there - here)
        )

    def between(self, start: int, end: int) -> np.ndarray:
        """The changes from frame `start` to `end`, timed from `start`. Spans must be asked for in order."""
        corners = self._corners[slice(*np.searchsorted(self._corners, (start, end)))]
        frames = np.sort(np.concatenate((np.arange(start + -start % STEP, end, STEP), corners)))
        values = self._at(frames).astype(np.float32)
        history = np.concatenate(([self._last], values))
        is_change, self._last = history[1:] != history[:-1], history[-1]
        changes = np.zeros(np.count_nonzero(is_change), MESSAGE)
        changes["frame"], changes["value"] = frames[is_change] - start, values[is_change]
        changes["status"], changes["first"] = SET_CONTROL, self._port.index
        return changes
