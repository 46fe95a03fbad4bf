"""The built-in Fourier transforms, in a library, against NumPy's: every size that they take, and the next beyond."""

import os
from unittest import mock

import numpy as np
import pytest
from compiler.test_vectors import LEVELS
from support.building import built, plugin_text

import numdssi

SOURCE = """
SIGNAL = np.random.default_rng(0).standard_normal(40000)

def transformed(x, kind, size):
    z = x[:20000] + 1j * x[20000:]
    if kind == 0:
        return np.fft.rfft(x, size)
    if kind == 1:
        return np.fft.irfft(z, size, norm="ortho") * (1 + 0j)
    if kind == 2:
        return np.fft.fft(z[:100], size)
    return np.fft.ifft(z, size, norm="forward")

@numdssi.plugin
class Transforms:
    output = numdssi.AudioOut()
    done: int

    def run(self, n):
        kind, size = self.done % 4, 64 << self.done // 8
        if self.done % 8 < 4:
            found = transformed(SIGNAL, kind, size).astype(np.complex128)
        else:
            found = transformed(SIGNAL.astype(np.float32), kind, size).astype(np.complex128)
        total = np.sum(found * SIGNAL[: len(found)]) / size
        self.output[0], self.output[1] = total.real, total.imag
        self.output[2] = total.real - np.float64(self.output[0])
        self.done += 1
"""


@pytest.mark.parametrize("level", LEVELS)
def test_transforms_agree_with_numpy(tmp_path_factory, level):
    path = tmp_path_factory.getbasetemp() / "transforms.py"
    path.write_text(plugin_text(SOURCE))
    with mock.patch.dict(os.environ, {"NUMDSSI_CPU_LEVEL": level}):
        compiled = numdssi.load(built(path), 48000)
    python = numdssi.load(path, 48000, interpret=True)
    for case in range(9 * 8):
        found, expected = (each.process(None, frames=3)[0].astype(float) for each in (compiled, python))
        np.testing.assert_allclose(found[:2], expected[:2], atol=1e-5, err_msg=str(case))
        if case % 8 < 4:
            assert found[0] + found[2] == pytest.approx(expected[0] + expected[2], abs=1e-12), case
