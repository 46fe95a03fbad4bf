"""The loads as ordinary Numba functions with its default settings: what a `cfunc` alone gives.

Each is called by shell.c as `(ports, state, n)`, or for a synth `(ports, state, n, events, count)`.
"""

import math
import runpy
from pathlib import Path

import numba
import numpy as np
from numba import carray, njit, types

RATE = 48000
MAX_FRAMES = 65536
f4 = np.float32
LOADS = Path(__file__).parent.parent / "loads"
TAPS = runpy.run_path(str(LOADS / "fir.py"))["TAPS"]
ANGLES = 2 * np.pi * np.arange(2049) / 2048
TABLES = np.array([sum(np.sin(k * ANGLES) / k for k in range(1, (64 >> octave) + 1)) for octave in range(6)], f4)
LENGTHS = np.array([1213, 1291, 1381, 1481, 1549, 1621, 1693, 1759, 607, 479, 373, 241])
BAND_ANGLES = 2 * np.pi * 100 * 2.0 ** np.arange(8) / RATE
COSINES, ALPHAS = np.cos(BAND_ANGLES).astype(f4), (np.sin(BAND_ANGLES) / 2.8).astype(f4)
RELEASE, ATTACK, DECAY = range(3)
NOTE_ON = 6

EFFECT = np.dtype([("position", "i8"), ("positions", "i8", 12), ("level", f4), ("line", f4, 2 * MAX_FRAMES)], True)
ENVELOPE = [("stage", "i8"), ("level", f4), ("phase", f4), ("step", f4)]
VOICE = np.dtype([*ENVELOPE, *((f"{n}2", t) for n, t in ENVELOPE), ("gain", f4), ("key", "i8")], True)
EVENT = np.dtype(
    {
        "names": ["type", "frame", "channel", "note", "velocity"],
        "formats": ["u1", "u4", "u1", "u1", "u1"],
        "offsets": [0, 4, 16, 17, 18],
        "itemsize": 28,
    }
)


def gain(ports, state, n):
    x, y, amount = carray(ports[0], n), carray(ports[1], n), ports[2][0]
    for i in range(n):
        y[i] = amount * x[i]


def drive(ports, state, n):
    x, y, amount = carray(ports[0], n), carray(ports[1], n), ports[2][0]
    for i in range(n):
        y[i] = math.tanh(amount * x[i])


def eq(ports, state, n):
    x, y, bands = carray(ports[0], n), carray(ports[1], n), carray(state, 1)[0].line
    for k in range(8):
        a = 10.0 ** (ports[2 + k][0] / 40.0)
        scale = 1.0 / (1.0 + ALPHAS[k] / a)
        bands[k] = (1.0 + ALPHAS[k] * a) * scale
        bands[8 + k] = -2.0 * COSINES[k] * scale
        bands[16 + k] = (1.0 - ALPHAS[k] * a) * scale
        bands[24 + k] = (1.0 - ALPHAS[k] / a) * scale
    for i in range(n):
        sample = x[i]
        for k in range(8):
            out = bands[k] * sample + bands[32 + k]
            bands[32 + k] = bands[8 + k] * sample - bands[8 + k] * out + bands[40 + k]
            bands[40 + k] = bands[16 + k] * sample - bands[24 + k] * out
            sample = out
        y[i] = sample


def compressor(ports, state, n):
    x, y, s, threshold = carray(ports[0], n), carray(ports[1], n), carray(state, 1)[0], ports[2][0]
    slope = 1.0 / ports[3][0] - 1.0
    rise, fall = 1.0 - math.exp(-1.0 / (ports[4][0] * RATE)), 1.0 - math.exp(-1.0 / (ports[5][0] * RATE))
    for i in range(n):
        level = abs(x[i])
        s.level += (rise if level > s.level else fall) * (level - s.level)
        y[i] = x[i] * 10.0 ** (slope * max(20.0 * math.log10(s.level + 1e-6) - threshold, 0.0) / 20.0)


def delay(ports, state, n):
    x, y, s = carray(ports[0], n), carray(ports[1], n), carray(state, 1)[0]
    lag, feedback, mix = int(ports[2][0] * RATE), ports[3][0], ports[4][0]
    for i in range(n):
        echo = s.line[(s.position - lag) % 65536]
        s.line[s.position] = x[i] + feedback * echo
        s.position = (s.position + 1) % 65536
        y[i] = x[i] + mix * echo


def chorus(ports, state, n):
    x, y, s = carray(ports[0], n), carray(ports[1], n), carray(state, 1)[0]
    step, depth, mix = f4(ports[2][0] / RATE), ports[3][0], ports[4][0]
    for i in range(n):
        s.line[s.position] = x[i]
        s.level = (s.level + step) % 1.0
        lag = (0.012 + depth * math.sin(math.tau * s.level)) * RATE
        whole = int(lag)
        newer, older = s.line[(s.position - whole) % 4096], s.line[(s.position - whole - 1) % 4096]
        y[i] = x[i] + mix * (newer + (lag - whole) * (older - newer))
        s.position = (s.position + 1) % 4096


def fir(ports, state, n):
    x, y, history = carray(ports[0], n), carray(ports[1], n), carray(state, 1)[0].line
    for i in range(n):
        history[127 + i] = x[i]
    for i in range(n):
        total = 0.0
        for k in range(128):
            total += TAPS[k] * history[i + 127 - k]
        y[i] = total
    for k in range(127):
        history[k] = history[n + k]


def fir_ring(ports, state, n):
    x, y, s = carray(ports[0], n), carray(ports[1], n), carray(state, 1)[0]
    for i in range(n):
        s.line[s.position] = x[i]
        total = 0.0
        for k in range(128):
            total += TAPS[k] * s.line[(s.position - k) % 128]
        y[i] = total
        s.position = (s.position + 1) % 128


def reverb(ports, state, n):
    x, y, line, positions = (
        carray(ports[0], n),
        carray(ports[1], n),
        carray(state, 1)[0].line,
        carray(state, 1)[0].positions,
    )
    feedback, damping, mix = ports[2][0], ports[3][0], ports[4][0]
    for i in range(n):
        wet = 0.0
        for k in range(12):
            place = 8 + 1759 * k + positions[k]  # after the combs' eight low-pass states
            echo = line[place]
            if k < 8:
                line[k] = echo + damping * (line[k] - echo)
                line[place] = 0.05 * x[i] + feedback * line[k]
                wet += echo
            else:
                line[place] = wet + 0.5 * echo
                wet = echo - wet
            positions[k] = 0 if positions[k] + 1 == LENGTHS[k] else positions[k] + 1
        y[i] = x[i] + mix * wet


@njit
def envelope(stage, level, attack, decay, sustain, release):
    if stage == ATTACK:
        return (DECAY, 1.0) if level + attack >= 1.0 else (ATTACK, level + attack)
    return stage, level + decay * (sustain - level) if stage == DECAY else level - release * level


@njit
def active(voice):
    return voice.stage != RELEASE or voice.level > 1e-4


def subtractive(voice, ports, shape):
    """`phase2` and `level2` hold the filter's low-pass and band-pass states."""
    if voice.phase < voice.step:
        saw = 2.0 * voice.phase - 1.0 + (voice.phase / voice.step - 1.0) ** 2
    elif voice.phase > 1.0 - voice.step:
        saw = 2.0 * voice.phase - 1.0 - ((voice.phase - 1.0) / voice.step + 1.0) ** 2
    else:
        saw = 2.0 * voice.phase - 1.0
    frequency = math.tau / RATE * ports[5][0] * (1.0 + 2.0 * voice.level)
    voice.phase2 += frequency * voice.level2
    voice.level2 += frequency * (saw - voice.phase2 - ports[6][0] * voice.level2)
    return math.tanh(ports[7][0] * voice.phase2)


def fm(voice, ports, shape):
    attack, decay, sustain, release = shape
    voice.stage2, voice.level2 = envelope(voice.stage2, voice.level2, attack, 2.0 * decay, 0.5 * sustain, release)
    voice.phase2 = (voice.phase2 + voice.step * ports[5][0]) % 1.0
    return math.sin(math.tau * voice.phase + ports[6][0] * voice.level2 * math.sin(math.tau * voice.phase2))


def wavetable(voice, ports, shape):
    octave, position = min(max((voice.key & 127) // 12 - 3, 0), 5), voice.phase * 2048
    index = int(position)
    return TABLES[octave, index] + (position - index) * (TABLES[octave, index + 1] - TABLES[octave, index])


@njit
def handle(voices, event):
    key = 128 * event.channel + event.note
    for voice in voices:
        if event.type == NOTE_ON and not active(voice):
            voice.key, voice.gain = key, 0.1 * event.velocity / 127
            voice.step = 440.0 * 2.0 ** ((event.note - 69) / 12) / RATE
            voice.stage = voice.stage2 = ATTACK
            voice.phase = voice.phase2 = voice.level = voice.level2 = 0.0
            return
        if event.type != NOTE_ON and voice.key == key:
            voice.stage = voice.stage2 = RELEASE


def _synth(tick, capacity):
    def run_synth(ports, state, n, listed, count):
        y, voices, events = carray(ports[0], n), carray(state, capacity), carray(listed, count)
        shape = 1.0 / (ports[1][0] * RATE), 1.0 / (ports[2][0] * RATE), ports[3][0], 1.0 / (ports[4][0] * RATE)
        y[:] = 0.0
        start = due = 0
        while start < n:
            while due < count and events[due].frame <= start:
                handle(voices, events[due])
                due += 1
            end = np.intp(events[due].frame) if due < count else n
            for voice in voices:
                for i in range(start, end):
                    if not active(voice):
                        break
                    voice.stage, voice.level = envelope(voice.stage, voice.level, *shape)
                    voice.phase = (voice.phase + voice.step) % 1.0
                    y[i] += voice.gain * voice.level * tick(voice, ports, shape)
            start = end

    return run_synth


def kernel(name, voices):
    """A load's compiled function. `voices` is None for an effect."""
    ports, function = types.CPointer(types.CPointer(types.float32)), globals()[name]
    effect, voice, event = (types.CPointer(numba.from_dtype(each)) for each in (EFFECT, VOICE, EVENT))
    if voices is None:
        return numba.cfunc(types.void(ports, effect, types.intp))(function)
    return numba.cfunc(types.void(ports, voice, types.intp, event, types.intp))(_synth(njit(function), voices))
