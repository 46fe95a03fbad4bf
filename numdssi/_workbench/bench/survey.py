"""The figures of `numdssi bench`."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..host.hosted import Hosted, Settings
from ..host.plugin import Plugin
from .subject import Subject
from .timing import measure, table

_RESTRIKE_SECONDS = 0.25  # or a synth whose notes die away would be timed in silence


def survey(
    plugin: Plugin, rate: int, settings: Settings, sizes: Sequence[int], notes: Sequence[int], seconds: float
) -> dict[str, Any]:
    """Time a plugin at each block size, and a synth with each number of notes."""
    timings = []
    with contextlib.closing(Hosted(plugin, rate, settings)) as hosted:
        subject = Subject(hosted)
        sounds = [subject.hold(subject.takes_midi), subject.render([4096] * 16)]
        silent = bool(hosted.outputs) and not any(sound.any() for sound in sounds)
        for count in notes if subject.takes_midi else [None]:
            restrike = None if count is None else functools.partial(Subject.hold, count=count)
            for frames in sizes:
                timing = measure({0: subject}, frames, seconds, restrike, _RESTRIKE_SECONDS if count else np.inf)[0]
                timings.append(
                    {
                        "notes": count,
                        "frames": frames,
                        "ns_per_frame": timing.per_frame,
                        "times_real_time": timing.times_real_time,
                        "median_block_ns": timing.median,
                        "p99_block_ns": timing.slow,
                        "p99_share_of_deadline": timing.slow_share,
                    }
                )
    return {"label": plugin.info.label, "silent": silent, "timings": timings}


def as_table(timings: Sequence[dict[str, Any]]) -> str:
    heads = [
        "Notes",
        "Frames",
        "ns per frame",
        "x real time",
        "Median block, us",
        "99th percentile, us",
        "% of deadline",
    ]
    rows = [
        [each[name] for name in ("notes", "frames", "ns_per_frame", "times_real_time")]
        + [each["median_block_ns"] / 1000, each["p99_block_ns"] / 1000, 100 * each["p99_share_of_deadline"]]
        for each in timings
    ]
    first = int(timings[0]["notes"] is None)
    return table(heads[first:], [row[first:] for row in rows])
