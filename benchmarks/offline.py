"""`numdssi render` beside applyplugin and sox, each running the same library over ten minutes of 16-bit WAV at 48 kHz.
Start-up is the time of the same command on a file of one frame, and the ratios leave it out. Then the memory of a long
rendering, and how soon the command answers. Times are the best of three runs.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import numdssi
from numdssi._workbench.host.audio_files import create_audio, open_audio
from numdssi._workbench.host.finding import locate

from .harness import Disagreement, run_main, table

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
RATE, RUNS = 48000, 3
NUMDSSI = [sys.executable, "-m", "numdssi"]
# The kernel's own high-water mark. That of getrusage would start from this process's.
WITH_PEAK = """import sys
from numdssi._cli import main
main(sys.argv[1:])
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])"""


def write_noise(path: Path, channels: int, frames: int) -> Path:
    second = np.random.default_rng(0).uniform(-0.9, 0.9, (channels, RATE)).astype(np.float32)
    with create_audio(path, RATE, channels, "16", frames) as writer:
        for start in range(0, frames, RATE):
            writer.write(second[:, : frames - start])
    return path


def best_time(line: list[object], output: Path | None = None) -> float:
    times = []
    for _ in range(RUNS):
        if output:
            output.unlink(missing_ok=True)  # or freeing the last run's file would be timed too
        start = time.perf_counter()
        subprocess.run(list(map(str, line)), check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def require_halved(source: Path, output: Path, tool: str) -> None:
    """Within two 16-bit steps, as the tools round differently."""
    given, made = open_audio(source), open_audio(output)
    while (block := given.read(1 << 18)).size:
        result = made.read(1 << 18)
        if result.shape != block.shape or np.abs(result - block / 2).max() > 2 / 32768:
            raise Disagreement(f"{tool} did not halve {source.name}")
    given.close()
    made.close()


def speed_rows(folder: Path, load: str, channels: int, library: Path, label: str) -> list[list[str]]:
    long, short = (write_noise(folder / f"{frames}.wav", channels, frames) for frames in (600 * RATE, 1))
    output, measured = folder / "out.wav", {}
    sox_label = [label] * (label != "gain")  # which sox would take for its own effect of that name

    def lines(source: Path) -> dict[str, list[object]]:
        ours: list[object] = [*NUMDSSI, "render", f"{library}:{label}", "-i", source, "--set", "gain=0.5", "-o", output]
        return {
            "numdssi render (writes floats)": ours,
            "numdssi render --bits 16": [*ours, "--bits", 16],
            "applyplugin": ["applyplugin", source, output, library, label, 0.5],
            "sox, no dither": ["sox", "-D", source, output, "ladspa", library, *sox_label, 0.5],
        }

    for tool, line in lines(long).items():
        whole = best_time(line, output)
        require_halved(long, output, tool)
        measured[tool] = whole, best_time(lines(short)[tool], output)
    peer = min(whole - start for tool, (whole, start) in measured.items() if not tool.startswith("numdssi"))
    return [
        [load, tool, *(f"{1000 * each:.0f}" for each in (whole, start, whole - start)), f"{peer / (whole - start):.2f}"]
        for tool, (whole, start) in measured.items()
    ]


def peak_megabytes(folder: Path, library: Path, minutes: int) -> float:
    source = write_noise(folder / "long.wav", 1, 60 * minutes * RATE)
    line = [sys.executable, "-c", WITH_PEAK, "render", library, "-i", source, "--bits", "16", "-o", folder / "out.wav"]
    return int(subprocess.run(list(map(str, line)), check=True, capture_output=True).stdout.split()[-1]) / 1024


def main() -> None:
    for tool in ("applyplugin", "sox"):
        if not shutil.which(tool):
            raise numdssi.Error(f"{tool} is not installed", remedy="Install the packages in .ci/packages.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["XDG_CACHE_HOME"] = name
        gain = numdssi.aot(EXAMPLES / "gain.py", folder / "gain.so")
        rows = speed_rows(folder, "examples/gain.py, mono", 1, gain, "gain")
        rows += speed_rows(folder, "LADSPA's amp, stereo", 2, locate("amp")[0], "amp_stereo")
        headings = ["Effect", "Tool", "Whole (ms)", "Start-up (ms)", "Rendering (ms)", "Speed against the best peer"]
        print(table(headings, rows), end="\n\n")
        load = [sys.executable, "-c", f"import numdssi; numdssi.load({str(EXAMPLES / 'mono.py')!r}).process(frames=1)"]
        others = [
            ["Peak memory, six minutes", f"{peak_megabytes(folder, gain, 6):.1f} MB"],
            ["Peak memory, an hour", f"{peak_megabytes(folder, gain, 60):.1f} MB"],
            ["A new Python loads examples/mono.py from the cache and runs it", f"{1000 * best_time([*load]):.0f} ms"],
            ["`numdssi --help`", f"{1000 * best_time([*NUMDSSI, '--help']):.0f} ms"],
        ]
        print(table(["Measure", "Result"], others))


if __name__ == "__main__":
    run_main(main)
