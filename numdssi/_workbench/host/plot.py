"""A picture of a waveform and its spectrogram, gathered block by block in a fixed amount of memory."""

from pathlib import Path

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.extras import require

_FORMATS = (".png", ".svg", ".pdf")
_MOST_COLUMNS = 2048
_MOST_TRACES = 8
_FLOOR_DB = -120.0


class _Columns:
    """Rows of maxima over time. Whenever there are too many, neighbours are merged."""

    def __init__(self, frames_each: int, height: int) -> None:
        self.frames_each, self._share, self._added = frames_each, 1, 0
        self._table = np.full((_MOST_COLUMNS, height), -np.inf, np.float32)

    def add(self, columns: np.ndarray) -> None:
        while self._added + len(columns) > _MOST_COLUMNS * self._share:
            merged = np.maximum(self._table[::2], self._table[1::2])
            self._table = np.concatenate((merged, np.full_like(merged, -np.inf)))
            self._share, self.frames_each = 2 * self._share, 2 * self.frames_each
        places = (self._added + np.arange(len(columns))) // self._share
        for place, first, count in zip(*np.unique(places, return_index=True, return_counts=True), strict=True):
            np.maximum(self._table[place], columns[first : first + count].max(axis=0), out=self._table[place])
        self._added += len(columns)

    @property
    def table(self) -> np.ndarray:
        return self._table[: -(-self._added // self._share)]


class Plot:
    def __init__(self, path: Path, sample_rate: int, channels: int) -> None:
        if path.suffix.lower() not in _FORMATS:
            raise Error(f"cannot tell the format of {path} from its name", remedy=f"End it with {', '.join(_FORMATS)}.")
        self._figures = require("matplotlib.figure", "plot", "--plot")
        self._format, self._sample_rate, self._frames = path.suffix.lower()[1:], sample_rate, 0
        self._traces = min(channels, _MOST_TRACES)
        self._size = 1 << min(max(round(np.log2(sample_rate * 0.043)), 6), 13)
        self._window = np.hanning(self._size).astype(np.float32)
        self._waves, self._spectra = _Columns(1, 2 * self._traces), _Columns(self._size // 4, self._size // 2 + 1)
        self._waiting = np.zeros((self._traces, self._size // 2), np.float32)  # so that a window's middle is its time

    def add(self, block: np.ndarray) -> None:
        block = block[: self._traces]
        self._frames += block.shape[1]
        self._waves.add(np.concatenate((block, -block)).T)
        self._analyse(block)

    def _analyse(self, block: np.ndarray) -> None:
        samples, hop = np.concatenate((self._waiting, block), axis=1), self._size // 4
        count = max(0, (samples.shape[1] - self._size) // hop + 1)
        if count:
            windows = np.lib.stride_tricks.sliding_window_view(np.clip(samples, -1e6, 1e6), self._size, axis=1)[
                :, ::hop
            ]
            self._spectra.add(np.abs(np.fft.rfft(windows * self._window)).max(axis=0) * (2 / self._window.sum()))
        self._waiting = samples[:, count * hop :]

    def draw(self, path: Path, title: str) -> None:
        self._analyse(np.zeros((self._traces, self._size // 2), np.float32))
        figure = self._figures.Figure(figsize=(11, 6.5), dpi=110, layout="constrained")
        above, below = figure.subplots(2, sharex=True, height_ratios=(2, 3))
        waves, rate = self._waves.table, self._sample_rate
        times = np.arange(len(waves)) * self._waves.frames_each / rate
        for trace in range(self._traces):
            lows, highs = -waves[:, self._traces + trace], waves[:, trace]
            above.fill_between(times, lows, highs, color=f"C{trace}", alpha=0.7, linewidth=0.8, label=str(trace + 1))
        if self._traces > 1:
            above.legend(title="Channel", loc="upper right", ncols=self._traces)
        above.set_title(title, parse_math=False)
        above.set(ylabel="Amplitude", xlim=(0, max(self._frames, 1) / rate))
        above.grid(alpha=0.3)
        levels = 20 * np.log10(np.maximum(self._spectra.table.T, 10 ** (_FLOOR_DB / 20)))
        starts = (np.arange(levels.shape[1] + 1) - 0.5) * self._spectra.frames_each / rate
        edges = (np.arange(len(levels) + 1) - 0.5) * rate / self._size
        mesh = below.pcolormesh(starts, edges[1:], levels[1:], vmin=_FLOOR_DB, vmax=0, cmap="magma", rasterized=True)
        below.set(yscale="log", ylim=(edges[1] * 2, rate / 2), xlabel="Time (s)", ylabel="Frequency (Hz)")
        figure.colorbar(mesh, ax=below, label="dBFS", pad=0.01)
        figure.savefig(path, format=self._format)
