"""Convolution with long responses, with no latency.

The first 256 taps are applied directly. A stage that works in blocks of `size` frames is `size` frames late, so it can
take over from tap `size`: one stage of 256 goes up to tap 4096, and one of 4096 does the rest.
"""

import math
from typing import Any

import numpy as np

import numdssi
from numdssi._routines.butterflies import turned

from ._block import PreparedBlock, Real, Samples, Spectra
from ._delays import Fir
from ._fft import ComplexFft, circle

_STEP = 256
_SIZES = (_STEP, 4096)
_LONGEST = 1 << 24


@numdssi.struct
class _Stage:
    """Uniformly partitioned convolution.

    Sample `n` of a block is turned by `n / size` of a right angle before the transform. What would wrap round in a
    circular convolution then comes back as the imaginary part, so blocks need no padding.
    """

    _fft: ComplexFft
    _cos: Samples
    _sin: Samples
    _parts: Spectra  # partition, real or imaginary, bin
    _history: Spectra  # likewise: a ring of input spectra
    _ready: int  # how many partitions have been transformed
    _newest: int
    _real: Samples
    _imag: Samples
    _output: Samples
    _overhang: Samples
    _position: int

    def load(self, response: Samples, size: int) -> None:
        count = (len(response) + size - 1) // size
        if len(self._cos) != size:
            self._fft.allocate(size)
            self._cos, self._sin = circle(size, math.pi / 2 / size)
        parts = np.zeros((count, 2, size), np.float32)
        for k in range(count):
            piece = response[k * size : (k + 1) * size]
            parts[k, 0][: len(piece)] = piece
        self._parts, self._history = parts, np.zeros((count, 2, size), np.float32)
        self._real, self._imag = np.zeros(size, np.float32), np.zeros(size, np.float32)
        self._output, self._overhang = np.zeros(size, np.float32), np.zeros(size, np.float32)
        self._ready = self._newest = self._position = 0

    def reset(self) -> None:
        self._history[:] = 0.0
        self._real[:] = 0.0
        self._imag[:] = 0.0
        self._output[:] = 0.0
        self._overhang[:] = 0.0
        self._position = 0

    def advance(self, given: Samples, coming: Samples) -> None:
        """Take the last step's input, and add to the next step's output."""
        count, size = len(self._parts), len(self._output)
        if count == 0:
            return
        start, end = self._position, self._position + _STEP
        newest = self._history[self._newest]
        newest[0][start:end] = given
        # Each block transforms one more partition, just before the first input reaches it. So loading needs no FFT,
        # and is quick even as plain Python.
        is_new = start == 0 and self._ready < count
        for turn in range(0 if is_new else 1, 2 if end == size else 1):
            block = newest if turn else self._parts[self._ready]
            self._analyse(block[0], block[1])
        self._ready += is_new
        # Only the first partition has to wait for this block. The others are shared out among its steps.
        for done in range(max(count * start // size, count - self._ready), count * end // size):
            age = count - 1 - done
            part, past = self._parts[age], self._history[self._newest - age]
            self._accumulate(part[0], part[1], past[0], past[1])
        if end == size:
            self._synthesise()
            self._newest, end = (self._newest + 1) % count, 0
        self._position = end
        for k in range(_STEP):
            coming[k] += self._output[end + k]

    def _analyse(self, real: Samples, imag: Samples) -> None:
        """Replace the block in `real` with its spectrum."""
        for k in range(len(real)):
            real[k], imag[k] = real[k] * self._cos[k], real[k] * self._sin[k]
        self._fft.transform(real, imag)

    def _accumulate(self, a_real: Samples, a_imag: Samples, b_real: Samples, b_imag: Samples) -> None:
        for k in range(len(self._real)):
            real, imag = turned(a_real[k], a_imag[k], b_real[k], b_imag[k])
            self._real[k] += real
            self._imag[k] += imag

    def _synthesise(self) -> None:
        scale = 1 / len(self._real)
        self._fft.transform(self._imag, self._real)
        for k in range(len(self._real)):
            now, later = turned(self._real[k], self._imag[k], scale * self._cos[k], -scale * self._sin[k])
            self._output[k], self._overhang[k] = self._overhang[k] + now, later
            self._real[k] = self._imag[k] = 0.0


@numdssi.struct
class Convolver(PreparedBlock):
    """Convolution with a response of up to 2**24 frames. Its work is spread almost evenly over time."""

    response: Samples = np.ones(1, np.float32)
    """The response that it starts with, at the plugin's sample rate."""
    latency = 0
    _head: Fir
    _stages = numdssi.Bank(_Stage, len(_SIZES))
    _given: Samples
    _coming: Samples
    _position: int

    def _prepare(self) -> None:
        self.load(self.response)

    def load(self, response: Any) -> None:
        """Change the response, and forget the past. This allocates: call it in `__init__` or in a control method."""
        response = np.asarray(response)
        if response.ndim != 1 or len(response) > _LONGEST:
            raise ValueError("a response must be one channel, of at most 2**24 frames")
        taps = response.astype(np.float32)
        if not np.isfinite(taps).all():
            raise ValueError("the response is not all finite")
        self._head.load(taps[:_STEP])
        for k, stage in enumerate(self._stages):
            stage.load(taps[_SIZES[k] : _SIZES[k + 1] if k + 1 < len(_SIZES) else _LONGEST], _SIZES[k])
        self._given, self._coming = np.zeros(_STEP, np.float32), np.zeros(_STEP, np.float32)
        self._position = 0

    def reset(self) -> None:
        self._head.reset()
        for stage in self._stages:
            stage.reset()
        self._coming[:] = 0.0
        self._position = 0

    def tick(self, x: Real) -> Real:
        y = self._head.tick(x) + self._coming[self._position]
        self._given[self._position] = x
        self._position += 1
        if self._position == _STEP:
            self._position = 0
            self._coming[:] = 0.0
            for stage in self._stages:
                stage.advance(self._given, self._coming)
        return y
