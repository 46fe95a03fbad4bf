"""What control methods cost: the first call, which starts the helper process, a later call that assigns a number and
an array, and the time of the sampler example's blocks on one thread while another loads a 100 MB file into it.
"""

import ctypes
import statistics
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from numdssi import abi
from numdssi._model.errors import Error

from .harness import figure, ours, run_main, table
from .harness.building import ROOT, library, scratch

RATE, FRAMES, SAMPLE_BYTES = 48000, 256, 100_000_000
ROUNDS, MOST_BLOCKS = 8, 100_000


class Plugin:
    def __init__(self, path: Path) -> None:
        self.descriptor = abi.DSSI_Descriptor_Function(("dssi_descriptor", ctypes.CDLL(str(path))))(0)
        self.dssi = self.descriptor.contents
        self.ladspa = self.dssi.LADSPA_Plugin.contents
        self.handle = self.ladspa.instantiate(self.dssi.LADSPA_Plugin, RATE)
        self.output = np.zeros(FRAMES, np.float32)
        self.ladspa.connect_port(self.handle, 0, self.output.ctypes.data)
        self.ladspa.activate(self.handle)

    def configure(self, key: bytes, value: bytes) -> float:
        """Returns the seconds that it took."""
        start = time.perf_counter()
        error = self.dssi.configure(self.handle, key, value)
        seconds = time.perf_counter() - start
        if error:
            raise Error(ctypes.string_at(error).decode(errors="replace"))
        return seconds

    def close(self) -> None:
        self.ladspa.cleanup(self.handle)


def call_times() -> tuple[float, float]:
    path, first, later = ours(ROOT / "benchmarks/control_plugin.py").library, [], []
    for _ in range(5):
        plugin = Plugin(path)
        first.append(plugin.configure(b"level", b"1"))
        for level in range(400):
            later.append(plugin.configure(b"level", b"%d" % level))
            plugin.ladspa.run(plugin.handle, FRAMES)
            if plugin.output[-1] != 2 * level:
                raise Error("the assignments did not reach the audio code")
        plugin.close()
    return statistics.median(first), statistics.median(later)


def block_times(timer: Any, plugin: Plugin, meanwhile: Callable[[], object]) -> np.ndarray:
    """Nanoseconds for each block that was played until `meanwhile` returned."""
    times, stop = np.full(MOST_BLOCKS, -1, np.int64), ctypes.c_int()
    arguments = (
        plugin.descriptor,
        ctypes.c_void_p(plugin.handle),
        FRAMES,
        times.ctypes,
        MOST_BLOCKS,
        ctypes.byref(stop),
    )
    thread = threading.Thread(target=timer, args=arguments)
    thread.start()
    try:
        meanwhile()
        time.sleep(0.15)  # in which the old sample is freed
    finally:
        stop.value = 1
        thread.join()
    return times[times >= 0][10:]  # a new thread starts cold


def swap_times() -> tuple[float, float]:
    timer = ctypes.CDLL(str(library(ROOT / "benchmarks/control_blocks.c", "gcc"))).timed_blocks
    file = scratch() / "sample.wav"
    soundfile.write(file, np.random.default_rng(0).uniform(0.1, 1, SAMPLE_BYTES // 4), RATE, "FLOAT")
    plugin = Plugin(ours(ROOT / "examples/sampler.py").library)
    seconds = plugin.configure(b"load", bytes(file))
    idle, busy = [], []
    for _ in range(ROUNDS):
        idle.append(block_times(timer, plugin, lambda: time.sleep(seconds)))
        if not plugin.output.all():
            raise Error("the sampler was silent")
        busy.append(block_times(timer, plugin, lambda: plugin.configure(b"load", bytes(file))))
    plugin.close()
    return float(np.percentile(np.concatenate(idle), 99.9)), float(np.percentile(np.concatenate(busy), 99.9))


def main() -> None:
    first, later = call_times()
    idle, busy = swap_times()
    swap = f"99.9th percentile block while 100 MB is swapped in, over the idle one's {figure(idle / 1000)} µs"
    rows = [
        ("First control call", 1000 * first, "ms"),
        ("Later control call", 1000 * later, "ms"),
        (swap, busy / idle, "times"),
    ]
    print(table(["Cost", "Measured"], [(what, f"{figure(x)} {unit}") for what, x, unit in rows]))


if __name__ == "__main__":
    run_main(main)
