"""Three examples built on `numdssi.dsp`, as they are shipped, beside their nearest equivalents elsewhere. The
algorithms differ ([Building blocks](dsp.md#speed) says how), so before timing, the synths must agree in level in each
octave, the reverbs in decay time, and the convolvers sample by sample.
"""

import time
from collections.abc import Callable, Sequence

import numpy as np
import pedalboard
import soundfile
from scipy import signal

import numdssi
from numdssi._workbench.bench.subject import Subject, chord
from numdssi._workbench.bench.timing import measure

from .harness import Contender, Disagreement, faust_peers, figure, ours, run_main, table
from .harness.building import OURS, PEERS, ROOT, scratch
from .harness.comparing import RATE, started

FRAMES = 256
VOICES = 32
RESPONSE_S = 3
_CYCLE = 16  # blocks, after which the convolver's work repeats


def octave_levels(synth: numdssi.Instance) -> np.ndarray:
    """Of a held chord, in dB, from 125 Hz to 8 kHz."""
    sound = synth.process(midi=[numdssi.Note(key.note, 0.0, 2.0, key.velocity) for key in chord(VOICES)], frames=RATE)
    frequencies, power = signal.welch(sound, RATE, nperseg=4096)
    return 10 * np.log10(np.histogram(frequencies, 125 * 2.0 ** np.arange(7), weights=power.sum(axis=0))[0])


def decay_time(reverb: numdssi.Instance) -> np.ndarray:
    """The frames that the bass takes from 10 dB to 40 dB down, on a scale where 0.4 dB is 10%."""
    tail = reverb.process(np.eye(1, 3 * RATE))[0, RATE // 10 :]
    left = np.cumsum(signal.sosfilt(signal.butter(4, 500, fs=RATE, output="sos"), tail)[::-1] ** 2)
    return 10 * np.log10(np.diff(np.searchsorted(left, [1e-4 * left[-1], 0.1 * left[-1]])))


def beside_faust(
    example: str,
    peer: str,
    flags: Sequence[str],
    trait: Callable[[numdssi.Instance], np.ndarray],
    tolerance_db: float,
    notes: int,
) -> tuple[float, str, float]:
    """Our time per frame, and the name and time of the fastest build of the peer."""
    mine, program = ours(ROOT / f"examples/{example}.py"), PEERS / f"faust/{peer}.dsp"
    contenders = [mine, *faust_peers(program, flags, vector=False), *faust_peers(program, flags, vector=True)]
    with numdssi.load(mine.library) as instance:
        defaults = list(instance.controls.values())
    traits = {}
    for each in contenders:
        with numdssi.load(each.library, RATE) as instance:
            instance.controls.update(dict(zip(instance.controls, defaults, strict=True)))
            traits[each] = trait(instance)
    for each in contenders:
        if not (gap := np.abs(traits[each] - traits[mine]).max()) <= tolerance_db:
            raise Disagreement(f"{each.name} {each.variant} differs from {example} by {gap:.1f} dB in {trait.__name__}")
    with started(contenders) as subjects:
        for subject in subjects.values():
            subject.render([4096], chord(notes))
        times = {each: timing.per_frame for each, timing in measure(subjects, FRAMES, 0.3).items()}
    best: Contender = min(contenders[1:], key=times.__getitem__)
    return times[mine], f"{best.name}, {best.variant}", times[best]


def beside_pedalboard() -> tuple[tuple[float, str, float], np.ndarray]:
    """As `beside_faust`, and the time of each of our blocks."""
    random, path = np.random.default_rng(1), scratch() / "response.wav"
    fade = 0.001 ** np.linspace(0, 1, RESPONSE_S * RATE)[:, None]
    soundfile.write(path, 0.2 * fade * random.normal(size=(len(fade), 2)), RATE, "FLOAT")
    noise = random.uniform(-1, 1, (2, 4 * RATE // FRAMES * FRAMES)).astype(np.float32)
    peer = pedalboard.Convolution(str(path))
    with numdssi.load(ours(ROOT / "examples/convolver.py").library, RATE, configure={"response": str(path)}) as mine:
        a, b = mine.process(noise).astype(float), peer.process(noise, RATE, FRAMES, reset=False).astype(float)
        # Each scales the response in its own way.
        if not (gap := 10 * np.log10(np.sum((a / np.linalg.norm(a) - b / np.linalg.norm(b)) ** 2))) <= -80:
            raise Disagreement(f"pedalboard's convolver differs from ours by {gap:.0f} dB")
        subject, blocks, theirs = Subject(mine._hosted), [], []
        for _ in range(5):
            blocks.append(subject.time(FRAMES, 48 * _CYCLE, 1)[_CYCLE:])
            start = time.perf_counter_ns()
            peer.process(noise, RATE, FRAMES, reset=False)
            theirs.append((time.perf_counter_ns() - start) / noise.shape[1])
    per_frame = float(np.median(np.mean(blocks, axis=1))) / FRAMES
    return (per_frame, f"pedalboard {pedalboard.__version__}", float(np.median(theirs))), np.concatenate(blocks)


def main() -> None:
    results = {
        f"Synth, {VOICES} voices": beside_faust(
            "poly", "poly", ["-DPORTS=10", f"-DVOICES={VOICES}"], octave_levels, 3.0, VOICES
        ),
        "Reverb": beside_faust("reverb", "hall", ["-DPORTS=6"], decay_time, 0.4, 0),
    }
    results[f"Convolver, {RESPONSE_S} s, stereo"], blocks = beside_pedalboard()
    rows = [(name, mine, peer, theirs, theirs / mine) for name, (mine, peer, theirs) in results.items()]
    print(table([f"ns per frame, {FRAMES} frames", OURS, "Fastest peer", "Its time", "Ratio"], rows))
    shares = 100 * blocks * 1e-9 * RATE / FRAMES
    heaviest = np.median(shares.reshape(-1, _CYCLE), axis=0).max()
    print(
        f"\nThe convolver's heaviest block, one in {_CYCLE}, takes {figure(heaviest)}% of its duration. The slowest of "
        f"all {len(shares):,} blocks, with whatever interrupted it, took {figure(shares.max())}%."
    )


if __name__ == "__main__":
    run_main(main)
