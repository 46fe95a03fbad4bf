"""Values as people type them: the same in a VST3 host's field, `--set` and the panel, and in any locale."""

import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from support.building import ROOT, missing, once, plugin_text, tool
from support.formats import bundle, plugins_of
from support.vst3 import Vst3
from support.workbench import cli

from numdssi import Error
from numdssi._gui.panel import readout
from numdssi._model.errors import Where
from numdssi._model.spec import Port, PortKind
from numdssi._workbench.host.controls import describe_value, to_number

SOURCE = """
@numdssi.plugin(label="typed")
class Typed:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    cutoff = numdssi.Control(20.0, 2e6, log=True, unit="Hz")
    shelf = numdssi.Control(1.0, 20.0, unit="kHz")
    attack = numdssi.Control(0.0, 100.0, unit="s")
    delay = numdssi.Control(0.0, 5000.0, unit="ms")
    mix = numdssi.Control(0.0, 1.0, default=0.25)
    depth = numdssi.Control(0.0, 100.0, unit="%")
    drive = numdssi.Control(0.0, 10.0)
    gain = numdssi.Control(-60.0, 12.0, unit="dB")
    tune = numdssi.Control(-1200.0, 1200.0, unit="cents")
    decay = numdssi.Control(0.0, 9.0, unit="1/s")
    narrow = numdssi.Control(1000.0, 1000.1)
    taps = numdssi.Integer(0, 1 << 24)
    factor = numdssi.Choice("1", "2", "4", "8")
    shift = numdssi.Choice("-12", "0", "+12")
    size = numdssi.Choice("256", "512", "1024")
    ratio = numdssi.Choice("2:1", "4:1", "8:1")
    wave = numdssi.Choice("Sine", "Sägezahn", "Low-pass 🎹")
    bright = numdssi.Toggle()

    def run(self, n):
        self.output[:] = self.mix + self.attack
"""
REFUSED = None
TYPED = {
    "cutoff": {
        2000: ["2k", "2K", "2kHz", "2 khz", "2 000", "2\xa0000 Hz", "2'000", "2_000", "2e3", "+2000.", "２０００"],
        1500.5: ["1,500.5", "1.500,5", "1 500,5 Hz", "1500,500", "1,5005k"],
        1e6: ["1,000,000", "1.000.000", "1 MHz", "1M"],
        REFUSED: [
            "1,500",
            "1.500",
            "1,500k",
            "1 mhz",
            "2k2",
            "2 s",
            "50%",
            "1,50,0",
            "1.5.0",
            "20 00",
            "0x20",
            "",
            "k",
        ],
    },
    "shelf": {2: ["2", "2k", "2000 Hz", "2KHZ"]},
    "attack": {
        0.25: ["250 ms", "250MS", "250m", "250000 µs", "250000us", "0,25", "0,250", ",25 sec", " .25 S\r\n"],
        1.5: ["1.500", "1,5"],
        90: ["1.5 min"],
        REFUSED: ["250 Hz", "1:30", "1/4", "nan", "1 s 2"],
    },
    "delay": {250: ["250", "250 ms", "250m", "0.25 s"], REFUSED: ["2k"]},
    "mix": {0.5: ["50%", "50 %", "0,5", "5e-1"], REFUSED: ["-6 dB", "half"]},
    "depth": {50: ["50", "50%"]},
    "drive": {REFUSED: ["50%"]},
    "gain": {-6: ["-6dB", "\N{MINUS SIGN}6 db", "\N{EN DASH}6"], REFUSED: ["6k", "--6"]},
    "tune": {700: ["700 ct", "7 st", "700 Cents"]},
    "decay": {5: ["5 1/s"]},
    "taps": {1100: ["1.1k", "1100.0"]},
    "factor": {1: ["2", "2.0"], 2: ["4", " 4,0"], REFUSED: ["0", "3", "16"]},
    "shift": {0: ["\N{MINUS SIGN}12"], 2: ["12", "+12"], REFUSED: ["1"]},
    "size": {1: ["512", "1"], 2: ["1 024", "1.024k"], REFUSED: ["500"]},
    "ratio": {1: ["4:1", "4 : 1", "4", "1"], REFUSED: ["2"]},
    "wave": {1: ["SÄGEZAHN", "1"], 2: ["low pass 🎹", "lowpass🎹"], REFUSED: ["3", "0.5", "saw"]},
    "bright": {1: ["On", "yes", "TRUE", "1"], 0: ["off", "0"], REFUSED: ["2", "maybe"]},
}


def source():
    return once(SOURCE, "typed.py", lambda path: path.write_text(plugin_text(SOURCE), encoding="utf-8"))


@pytest.fixture(scope="module")
def ports():
    return {port.attribute: port for port in plugins_of(bundle(source(), "vst3"))[0].ports}


@pytest.fixture(scope="module")
def host():
    with Vst3("typed", bundle(source(), "vst3")) as plugin:
        yield plugin


def as_set(port, text):
    try:
        return to_number(port, text)
    except Error:
        return REFUSED


@pytest.mark.parametrize("name", TYPED)
def test_every_field_reads_alike(host, ports, name):
    for meant, texts in TYPED[name].items():
        for text in texts:
            share = host.parse(name, text)
            hosted = share if share is None else host.plain(name, share)
            assert (hosted, as_set(ports[name], text), readout.parse(ports[name], text)) == (meant,) * 3, text


def test_a_field_holds_a_value_within_the_range_and_set_refuses_it(host, ports):
    for text in ("-100", "-inf dB", "-\N{INFINITY}", "-1e999999999999999999999"):
        assert (host.parse("gain", text), readout.parse(ports["gain"], text)) == (0, -60)
        assert as_set(ports["gain"], text) is REFUSED
    assert host.parse("gain", "0" * 500) is as_set(ports["gain"], "0" * 500) is REFUSED


@pytest.mark.parametrize(
    "name, text, words",
    [
        ("cutoff", "1,500", "a thousand times more in some countries"),
        ("cutoff", "1 mhz", "m is milli"),
        ("attack", "3 Hz", "it is in s\nGive a number: 0 to 100 s"),
        ("ratio", "2", "more than one way\nUse one of: 2:1, 4:1, 8:1"),
    ],
)
def test_a_refusal_says_why(ports, name, text, words):
    with pytest.raises(Error, match=words):
        to_number(ports[name], text)


def test_a_ladspa_port_has_its_unit_in_its_name():
    assert to_number(Port(PortKind.CONTROL, Where("", 0), name="Delay (ms)", high=900), "0.25 s") == 250


@settings(max_examples=300)
@given(
    st.floats(allow_nan=False, allow_infinity=False, width=32), st.sampled_from(["{!r}", "{:.9e}", "{:_f}", "{:.3f}"])
)
def test_numbers_read_as_in_python_and_print_exactly(value, form):
    port = Port(PortKind.CONTROL, Where("", 0), low=-np.inf, high=np.inf)
    if abs(value) < 3e38:
        assert to_number(port, form.format(value)) == float(form.format(value))
        assert np.float32(to_number(port, describe_value(port, value))) == np.float32(value)


@given(st.floats(0, 1))
def test_what_a_host_shows_reads_back(host, ports, share):
    for name in [*TYPED, "narrow"]:
        shown, value = host.text(name, share), host.plain(name, share)
        again = host.parse(name, shown)
        assert host.plain(name, again) == value or abs(again - share) < 1.2e-6, (name, shown)
        assert np.float32(to_number(ports[name], shown)) == pytest.approx(host.plain(name, again), rel=1e-6, abs=1e-4)


def test_set_takes_typed_values_and_times(tmp_path):
    def render(*options):
        line = [source(), "--interpret", "--seconds", 0.02, "-o", tmp_path / "a.wav"]
        return cli("render", *line, *options).stderr or soundfile.read(tmp_path / "a.wav")[0][[0, -1]].tolist()

    assert render("--set", "mix=50%", "--set", "attack=250ms") == [0.75, 0.75]
    assert render("--set", "mix=0:0.5,10ms:75%") == render("--set", "mix=0:0,5; 0,01:0,75") == [0.5, 0.75]
    assert "part them with semicolons" in render("--set", "mix=0:0,5,1:1")


IN_A_LOCALE = """
import locale, sys, pathlib, pedalboard
from support.vst3 import Vst3
locale.setlocale(locale.LC_NUMERIC, sys.argv[2])
assert locale.localeconv()["decimal_point"] != "."
plugin = Vst3("typed", pathlib.Path(sys.argv[1]))
assert (plugin.text("mix", 0.25), plugin.parse("mix", "0.5"), plugin.parse("mix", "0,5")) == ("0.25", 0.5, 0.5)
plugin = pedalboard.load_plugin(sys.argv[1])
plugin.mix = 0.4
assert abs(plugin.mix - 0.4) < 1e-6
"""


@pytest.mark.parametrize("language", ["de_DE", "ps_AF"])  # the second's decimal point takes two bytes
def test_the_hosts_locale_makes_no_difference(tmp_path, language):
    if not os.path.exists(f"/usr/share/i18n/locales/{language}"):
        missing("locales")
    subprocess.run([tool("localedef"), "-i", language, "-f", "UTF-8", tmp_path / "local"], check=True)
    environment = os.environ | {"LOCPATH": str(tmp_path), "PYTHONPATH": str(ROOT / "tests")}
    subprocess.run([sys.executable, "-c", IN_A_LOCALE, bundle(source(), "vst3"), "local"], env=environment, check=True)
