"""Every block of numdssi.dsp in a plugin of its own, and in voices."""

import functools
import re
from typing import NamedTuple
from unittest import mock

import llvmlite.binding as llvm
import numpy as np
from scipy import signal

import numdssi
from numdssi._model import targets

from .building import built, once, plugin_text

RATE = 48000
SOS = signal.ellip(8, 0.5, 80, 60, fs=RATE, output="sos")
TAPS = signal.firwin(41, 0.3, window="hamming") * np.linspace(0.5, 1.5, 41)
RESPONSE = np.random.default_rng(1).normal(size=13000) * 0.01
CYCLE = 2 * np.arange(4096) / 4096 - 1

PREAMBLE = """
from numdssi import dsp
from support.blocks import CYCLE, RESPONSE, SOS, TAPS

TABLES = dsp.mipmap(CYCLE)

@numdssi.struct
class Brickwall(dsp.Stft):
    def __init__(self):
        self.overlap = 4
        super().__init__()

    def transform(self, real, imag, bins):
        real[int(bins) :] = 0.0
        imag[int(bins) :] = 0.0

@numdssi.struct
class Taps(dsp.Delay):
    def tick(self, x, delay_s):
        taps = self.read(delay_s), self.read_cubic(delay_s), self.read_frames(round(delay_s * self.sample_rate))
        self.write(x)
        return taps
"""
# Each parameter's lowest, highest and default value.
RANGES = {
    "frequency_hz": (0.0, 24000.0, 1000.0),
    "phase_rad": (-10.0, 10.0, 0.0),
    "width": (0.0, 1.0, 0.3),
    "wave": (0, 4, 1),
    "shape": (0, 7, 5),
    "q": (0.1, 20.0, 2.0),
    "gain_db": (-24.0, 24.0, 6.0),
    "resonance": (0.0, 1.25, 0.5),
    "attack_s": (0.0, 10.0, 0.002),
    "decay_s": (0.0, 30.0, 0.1),
    "sustain": (0.0, 1.0, 0.5),
    "release_s": (0.0, 10.0, 0.01),
    "delay_s": (0.0, 0.2, 0.0021),
    "feedback": (-0.95, 0.95, 0.7),
    "damping": (0.0, 1.0, 0.3),
    "threshold_db": (-60.0, 0.0, -20.0),
    "ratio": (1.0, 100.0, 4.0),
    "knee_db": (0.0, 24.0, 0.0),
    "position": (-1.0, 1.0, 0.25),
    "bins": (0.0, 200.0, 200.0),
}


class Case(NamedTuple):
    block: str
    call: str
    """Its input is x. Names in RANGES become controls."""
    bound: float
    """Of the output, for an input within 1."""
    outputs: int = 1

    @property
    def parameters(self):
        return [word for word in dict.fromkeys(re.findall(r"\w+", self.call)) if word in RANGES]


CASES = {
    "sine": Case("dsp.Sine()", "tick(frequency_hz, phase_rad)", 1),
    "saw": Case("dsp.Saw()", "tick(frequency_hz)", 1.2),
    "pulse": Case("dsp.Pulse()", "tick(frequency_hz, width)", 2.4),
    "triangle": Case("dsp.Triangle()", "tick(frequency_hz)", 1.001),
    "wavetable": Case("dsp.Wavetable()", "tick(TABLES, frequency_hz)", 1.2),
    "lfo": Case("dsp.Lfo()", "tick(frequency_hz, wave)", 1),
    "white": Case("dsp.WhiteNoise()", "tick()", 1),
    "pink": Case("dsp.PinkNoise()", "tick()", 1.2),
    "follower": Case("dsp.Follower()", "tick(x, attack_s, release_s)", 1),
    "smoother": Case("dsp.Smoother()", "tick(x, attack_s)", 1),
    "one_pole": Case("dsp.OnePole()", "tick(x, frequency_hz)", 2),
    "dc_blocker": Case("dsp.DcBlocker()", "tick(x)", 2),
    "svf": Case("dsp.Svf()", "tick(x, frequency_hz, q)", 28, 3),
    "biquad": Case("dsp.Biquad()", "tick(x, shape, frequency_hz, q, gain_db)", 500),
    "ladder": Case("dsp.Ladder()", "tick(x, frequency_hz, resonance)", 3),
    "cascade": Case("dsp.Cascade(sos=SOS)", "tick(x)", 4),
    "fir": Case("dsp.Fir(taps=TAPS)", "tick(x)", np.abs(TAPS).sum()),
    "delay": Case("dsp.Delay(max_s=0.1)", "tick(x, delay_s)", 1),
    "taps": Case("Taps(max_s=0.1)", "tick(x, delay_s)", 1.25, 3),
    "comb": Case("dsp.Comb(max_s=0.1)", "tick(x, delay_s, feedback, damping)", 20),
    "allpass": Case("dsp.Allpass(max_s=0.1)", "tick(x, delay_s, feedback)", 2.9),
    "reverb": Case("dsp.Reverb()", "tick(x, 0.5 * x, decay_s, frequency_hz)", 24, 2),
    "clip": Case("dsp.SoftClip()", "tick(x, gain_db)", 1),
    "clip2": Case("dsp.SoftClip2x()", "tick(x, gain_db)", 2),
    "clip4": Case("dsp.SoftClip4x()", "tick(x, gain_db)", 2),
    "compressor": Case("dsp.Compressor()", "tick(x, threshold_db, ratio, attack_s, release_s, knee_db)", 1),
    "limiter": Case("dsp.Limiter(lookahead_s=0.002)", "tick(x, threshold_db, release_s)", 1),
    "stereo_limiter": Case("dsp.Limiter(lookahead_s=0.002)", "tick_stereo(0.25 * x, x, threshold_db)", 1, 2),
    "stft": Case("Brickwall(size=256, overlap=2)", "tick(x, bins)", 4),
    "convolver": Case("dsp.Convolver(response=RESPONSE)", "tick(x)", np.abs(RESPONSE).sum()),
}


def _controls(names):
    kinds = {int: "Integer", float: "Control"}
    return "; ".join(f"{name} = numdssi.{kinds[type(RANGES[name][0])]}{RANGES[name]}" for name in names)


def _call(case, owner):
    return re.sub(r"\w+", lambda word: f"{owner}.{word[0]}" if word[0] in RANGES else word[0], case.call)


def effect_text(name):
    case = CASES[name]
    outputs = [f"output{k}" for k in range(case.outputs)]
    return f"""
@numdssi.plugin(label="{name}")
class {name.title()}:
    input = numdssi.AudioIn()
    {"; ".join(f"{each} = numdssi.AudioOut()" for each in outputs)}
    {_controls(case.parameters)}
    block = {case.block}

    def activate(self):
        self.block.reset()

    def run(self, n):
        for i in range(n):
            x = self.input[i]
            {", ".join(f"self.{each}[i]" for each in outputs)} = self.block.{_call(case, "self")}
"""


def synth_text(label, names):
    """Each voice feeds these blocks with the input times its velocity. Each output of each block has a port."""
    outputs = {name: [f"{name}{k}" for k in range(CASES[name].outputs)] for name in names}
    ports = [port for name in names for port in outputs[name]]
    calls = (f"{', '.join(outputs[name])} = self.{name}.{_call(CASES[name], 'synth')}" for name in names)
    return f"""
@numdssi.struct
class {label}Voice:
    {"; ".join(f"{name} = {CASES[name].block}" for name in names)}
    sounding: bool

    def note_on(self, synth, note, velocity):
        self.sounding = True

    def note_off(self, synth):
        self.sounding = False

    def active(self):
        return self.sounding

    def tick(self, synth):
        x = synth.input[self.midi.frame] * self.midi.velocity / 128
        {"; ".join(calls)}
        return {", ".join(ports)}

@numdssi.plugin
class {label}:
    input = numdssi.AudioIn()
    {"; ".join(f"{port} = numdssi.AudioOut()" for port in ports)}
    {_controls(dict.fromkeys(each for name in names for each in CASES[name].parameters))}
    voices = numdssi.Voices({label}Voice, 16)

    def run_synth(self, n, events):
        self.voices.render(self, events, {", ".join(f"self.{port}" for port in ports)})
"""


@functools.cache
def plugin_file(text):
    return once(text, "blocks.py", lambda path: path.write_text(plugin_text(PREAMBLE + text), encoding="utf-8"))


@functools.cache
def library(text):
    """For this machine's CPU level alone, which takes half the time. The examples are built for all."""
    features, levels = llvm.get_host_cpu_features(), targets.levels_of()
    level = levels[sum(bool(features.get(each)) for each in ("avx2", "avx512vl"))]
    with mock.patch.object(targets, "levels_of", return_value=(level,)):
        return built(plugin_file(text))


def load(name, rate=RATE, interpret=False, **controls):
    target = (plugin_file if interpret else library)(effect_text(name))
    controls = {**{each: RANGES[each][2] for each in CASES[name].parameters}, **controls}
    return numdssi.load(target, rate, controls=controls, interpret=interpret)


def run(name, audio, rate=RATE, interpret=False, **controls):
    """The output of a case, as float64: one row, or several. A number as `audio` is that many silent frames."""
    with load(name, rate, interpret, **controls) as instance:
        return np.squeeze(instance.process(np.zeros(audio) if isinstance(audio, int) else audio)).astype(float)


def noise(frames, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, frames).astype(np.float32).astype(float)


def error_db(actual, expected):
    """The power of the difference, relative to that of what is expected."""
    assert np.shape(actual) == np.shape(expected)
    return 10 * np.log10(np.sum(np.abs(actual - expected) ** 2) / np.sum(np.abs(expected) ** 2) + 1e-30)
