"""Writing a rendering to a file, with an eye on its levels."""

import contextlib
import math
import sys
import time
from pathlib import Path

import numpy as np

from numdssi._model.files import replacing

from .audio_files import create_audio, output_format
from .plot import Plot
from .rendering import Rendering


class Levels:
    """What a user should know about the samples that went by."""

    def __init__(self, sample_rate: int, channels: int, is_clipped: bool) -> None:
        self._sample_rate, self._channels, self._is_clipped = sample_rate, channels, is_clipped
        self.frames, self.peak = 0, 0.0
        self._found: dict[str, tuple[int, float]] = {}  # how many, and when the first was

    def cleaned(self, block: np.ndarray) -> np.ndarray:
        """Measure a block, and give it back with silence in place of NaN and infinity."""
        peak = max(float(block.max()), -float(block.min()))
        if not math.isfinite(peak):
            is_bad = ~np.isfinite(block)
            self._count("bad", is_bad)
            block = np.where(is_bad, np.float32(0), block)
            peak = float(np.abs(block).max())
        if peak > 1:
            self._count("loud", np.abs(block) > 1)
        self.peak = max(self.peak, peak)
        self.frames += block.shape[1]
        return block

    def _count(self, what: str, marks: np.ndarray) -> None:
        count, first = self._found.get(what) or (0, (self.frames + marks.any(axis=0).argmax()) / self._sample_rate)
        self._found[what] = count + int(np.count_nonzero(marks)), float(first)

    def warnings(self) -> list[str]:
        fate = "clipped" if self._is_clipped else "will clip when played (the file keeps the true values)"
        texts = {"bad": "NaN or infinite, and written as silence", "loud": f"over full scale, and {fate}"}
        found = [
            f"{count} {'sample is' if count == 1 else 'samples are'} {texts[what]}; the first is at {first:.3f} s"
            for what, (count, first) in self._found.items()
        ]
        return found or ["the output is silent"] * bool(self.frames and not self.peak)

    def __str__(self) -> str:
        channels = {1: "mono", 2: "stereo"}.get(self._channels, f"{self._channels} channels")
        peak = f"peak {20 * math.log10(self.peak):+.1f} dBFS" if self.peak else "silent"
        return f"{self.frames / self._sample_rate:.2f} s, {channels}, {self._sample_rate} Hz, {peak}"


class Progress:
    """A line on the terminal that is rewritten ten times a second, and never left behind."""

    def __init__(self, sample_rate: int, frames: int | None) -> None:
        self._sample_rate, self._frames = sample_rate, frames
        self._is_terminal, self._is_shown, self._due = sys.stderr.isatty(), False, 0.0

    def show(self, done: int) -> None:
        if self._is_terminal and time.monotonic() >= self._due:
            self._due, self._is_shown = time.monotonic() + 0.1, True
            text = "{}:{:02d}".format(*divmod(done // self._sample_rate, 60))
            if self._frames:
                share = min(done / self._frames, 1.0)
                text = f"[{'#' * int(30 * share):<30}] {share:4.0%} {text}{' (tail)' * (done > self._frames)}"
            print(f"\r{text}\033[K", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._is_shown:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


def record(stream: Rendering, path: Path, bits: str | None, picture: Path | None = None, title: str = "") -> Levels:
    rate = stream.sample_rate
    levels = Levels(rate, stream.channels, output_format(path, bits)[1] != "float")
    with contextlib.ExitStack() as stack:
        plot = picture and Plot(picture, rate, stream.channels)
        draft = picture and stack.enter_context(replacing(picture))
        writer = stack.enter_context(create_audio(path, rate, stream.channels, bits, stream.most_frames))
        progress = stack.enter_context(contextlib.closing(Progress(rate, stream.frames)))
        for block in stream:
            block = levels.cleaned(block)
            writer.write(block)
            if plot:
                plot.add(block)
            progress.show(levels.frames)
        if plot and draft:
            plot.draw(draft, title)
    return levels
