"""Measures the aliasing of numdssi.dsp, draws the plots of docs/dsp.md, and prints its tables.

Run it as `python tools/plot_dsp.py`. It builds the same plugins as the tests, and uses their measure.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.blocks import RATE, run  # noqa: E402
from support.spectra import aliases_db, lines  # noqa: E402

TIME = np.arange(RATE) / RATE
# Each is raised until the sample rate lies well between two harmonics, so that the aliases do not hide under them.
NOTES = np.array(
    [next(hz for hz in range(int(low), 9000) if 15 < RATE % hz < hz - 15) for low in np.geomspace(55, 7990, 200)]
)
OSCILLATORS = {
    "Naive saw": lambda hz: signal.sawtooth(2 * np.pi * hz * TIME),
    "Saw": lambda hz: run("saw", RATE, frequency_hz=hz),
    "Pulse": lambda hz: run("pulse", RATE, frequency_hz=hz, width=0.5),
    "Triangle": lambda hz: run("triangle", RATE, frequency_hz=hz),
    "Wavetable": lambda hz: run("wavetable", RATE, frequency_hz=hz),
}
CLIPPERS = {
    title: lambda hz, case=case: run(case, np.sin(2 * np.pi * hz * np.arange(RATE + 99) / RATE), gain_db=12)[99:]
    for title, case in {"SoftClip": "clip", "SoftClip2x": "clip2", "SoftClip4x": "clip4"}.items()
}


def draw(name: str, sounds: dict, shown: tuple[str, str], hz: int, below_hz: int) -> None:
    """Two spectra of one note, and each sound's aliases against the note."""
    figure = Figure((10, 3.6), layout="constrained")
    spectrum, sweep = figure.subplots(1, 2)
    colours = dict(zip(sounds, ("#aaaaaa", "#d55e00", "#0072b2", "#009e73", "#cc79a7"), strict=False))
    for title in shown:
        levels = lines(sounds[title](hz))
        spectrum.plot(np.arange(len(levels)) / 1000, 20 * np.log10(levels / levels[hz] + 1e-12), colours[title], lw=0.9)
    spectrum.set(title=f"Spectrum of {hz:,} Hz", xlabel="kHz", ylabel="dB, relative to the fundamental")
    print("\n| | To 2 kHz | To 4 kHz | To 8 kHz |\n|---|--:|--:|--:|")
    for title, sound in sounds.items():
        aliases = np.array([aliases_db(sound(note), note, below_hz) for note in NOTES])
        sweep.semilogx(NOTES, aliases, colours[title], label=title)
        print(f"| {title} |", *(f"{aliases[top > NOTES].max():.0f} dB |" for top in (2000, 4000, 8000)))
    sweep.set(title=f"All aliases under {below_hz // 1000} kHz", xlabel="fundamental, Hz")
    sweep.set_xticks([100, 200, 500, 1000, 2000, 4000, 8000], minor=False)
    sweep.xaxis.set_major_formatter("{x:g}")
    for axes in figure.axes:
        axes.set_ylim(-130, 5)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(sounds), frameon=False)
    figure.savefig(ROOT / f"docs/images/dsp-{name}.png", dpi=100)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMDSSI_TEST_SCRATCH"] = scratch
        draw("oscillators", OSCILLATORS, ("Naive saw", "Saw"), 1901, 10000)
        draw("clippers", CLIPPERS, ("SoftClip", "SoftClip4x"), 4999, 20000)
