"""Per-note expression, bend ranges, groups and the rest of the metadata, as hosts meet them."""

import ctypes
import json
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from support import juce, vst3
from support.building import tool
from support.formats import bundle

import numdssi
from numdssi._api.classes import spec_of
from numdssi._gui.panel import readout
from numdssi._model import manifests
from numdssi._model.categories import CATEGORIES

SOURCE = Path(__file__).parent / "described.py"
URI, GROUP = "urn:numdssi:plugin:described", 'A "tone" <x> ;\\'
NOTE_EXPRESSION = bytes.fromhex("B7F8F85941234872911695814F3721A3")


def note_on(frame, pitch, id, cents=0.0):
    return struct.pack("iidHH4xhhffii4x", 0, frame, 0, 0, 0, 0, pitch, cents, 1.0, 0, id)


def expression(frame, id, kind, value):
    return struct.pack("iidHH4xIid8x", 0, frame, 0, 0, 4, kind, id, value)


@pytest.fixture
def plugin():
    with vst3.Vst3("described", bundle(SOURCE, "vst3")) as plugin:
        yield plugin


def test_vst3_tunes_and_brightens_single_notes(plugin):
    events = [note_on(0, 60, 7, cents=25.0), note_on(1, 10, 0), expression(2, 7, 2, 0.5 - 7.001 / 240)]
    events += [expression(3, 0, 5, 1.0), expression(4, 99, 2, 1.0), expression(4, 7, 2, float("nan"))]
    pitch, timbre = plugin.run(5, notes=events)[:2]
    assert pitch == pytest.approx([60.25, 70.25, 63.249, 63.249, 63.249], abs=1e-4)
    assert timbre[2:] == pytest.approx([128 / 127, 191 / 127, 191 / 127])
    face, info, text = plugin.query(NOTE_EXPRESSION), ctypes.create_string_buffer(816), ctypes.create_string_buffer(256)
    assert vst3.call(face, 3, 0, 0) == 2 and vst3.call(face, 4, 0, 0, 0, info) == 0
    assert struct.unpack("I772x3di8xi", info) == (2, 0.5, 0.0, 1.0, 0, 1)
    assert vst3.call(face, 5, 0, 0, 2, 0.55, text) == 0 and float(vst3.text_of(text)) == pytest.approx(12)
    vst3.call(face, 2)


def test_vst3_sets_a_bend_range_whatever_the_order_of_the_queues(plugin):
    points = {6: [12], 100: [0, 127], 101: [0, 127], 129: [127]}
    points = {vst3.MIDI + number: [(0, value / 127) for value in values] for number, values in points.items()}
    assert plugin.run(2, points, [note_on(0, 57, -1)])[0].tolist() == [69, 69]


@pytest.mark.parametrize("format", ["lv2", "vst3"])
def test_mpe_and_a_fine_controller_in_minihost(format):
    messages = [(0xB0, 101, 0), (0xB0, 100, 6), (0xB0, 6, 15), (0x91, 60, 100), (0xE1, 0, 0), (0xE0, 127, 127)]
    messages += [(0xB1, 74, 127), (0xB0, 7, 64), (0xB0, 39, 64)]
    job = {"path": bundle(SOURCE, format), "frames": 64, "outputs": 3, **({"uri": URI} if format == "lv2" else {})}
    (played,) = juce.play("minihost", dict(job, midi=[(frame, *each) for frame, each in enumerate(messages)]))
    assert played.sound[:, -1] == pytest.approx([60 - 48 + 2, 1, 8256 / 16383], abs=1e-5)


def test_vst3_shows_the_metadata_and_a_unit_for_each_group(plugin):
    factory, info = vst3.factory_of(bundle(SOURCE, "vst3")), ctypes.create_string_buffer(792)
    assert vst3.call(factory, 3, info) == 0 and info[64:320].rstrip(b"\0") == b"https://example.org/%3E%C3%A9"
    assert vst3.call(factory, 7, 0, info) == 0
    assert (info[120:248].rstrip(b"\0"), info[312:376].rstrip(b"\0")) == (b"Instrument|Sampler", b"1.2.3")
    assert vst3.call(plugin.processor, 10) == 1.5 * 48000
    units, names = plugin.query(vst3.UNIT_INFO), {}
    for index in range(vst3.call(units, 3)):
        assert vst3.call(units, 4, index, info) == 0
        id, parent, name, programs = struct.unpack_from("ii256si", info)
        names[id] = vst3.text_of(name)
        assert (parent, programs) == (0 if id else -1, -1)
    assert vst3.call(units, 5) == 0
    vst3.call(units, 2)
    for index, name in enumerate([GROUP, "Root", "Out", GROUP]):
        assert vst3.call(plugin.controller, 9, index, info) == 0
        assert names[struct.unpack_from("i", info, 784)[0]] == name


def test_lv2_shows_the_metadata_and_the_groups():
    path = bundle(SOURCE, "lv2")
    environment = {**os.environ, "LV2_PATH": f"{path.parent}:/usr/lib/lv2"}
    shown = subprocess.check_output([tool("lv2info"), URI], env=environment, text=True)
    assert re.search(r"Author Homepage: +(.*)", shown)[1] == "https://example.org/%3E%C3%A9"
    assert len(set(re.findall(r"Group: +(\S+(?:controls|meters)\S+)", shown))) == 3
    triples = subprocess.check_output([tool("sordi"), "-o", "ntriples", *path.glob("plugin-*.ttl")], text=True)
    assert f"#label> {json.dumps(GROUP)}" in triples and '#minorVersion> "2004"' in triples
    assert "#comment> " + json.dumps('Says """ .\nall') in triples
    ontology = Path("/usr/lib/lv2/core.lv2/lv2core.ttl").read_text()
    assert all(f"\nlv2:{each.lv2}\n" in ontology for each in CATEGORIES.values() if each.lv2)


def test_info_and_the_panel_read_the_manifest_and_an_earlier_one_has_none():
    manifest = manifests.read(next(bundle(SOURCE, "lv2").glob("*.so")))
    sections = readout.sections_of(manifest.plugins[0].ports[3:])
    listed = [(each.title, [port.attribute for port, _ in each.ports]) for each in sections]
    assert listed == [(GROUP, ["level", "peak"]), ("", ["plain"]), ("Out", ["wide"])]
    (facts,) = json.loads(subprocess.check_output([sys.executable, "-m", "numdssi", "info", "--json", SOURCE]))[
        "plugins"
    ]
    assert (facts["version"], facts["category"], facts["tail"]) == ("1.2.3", "sampler", 1.5)
    assert facts["ports"][3]["group"] == GROUP
    earlier = json.loads(manifests.dumps(manifest))
    for name in ("version", "category", "url", "description", "tail"):
        del earlier["plugins"][0][name]
    assert manifests.loads(json.dumps(earlier).encode()).plugins[0].tail is None


def declare(**keywords):
    members = {"output": numdssi.AudioOut(), "run": lambda self, n: None}
    return spec_of(numdssi.plugin(**keywords)(type("Plain", (), members)))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"version": 1.2}, "version is 1.2"),
        ({"version": "1.2.0-beta"}, "cannot show the version"),
        ({"version": "1.1000"}, "cannot show the version"),
        ({"category": "reverbs"}, "no category 'reverbs'"),
        ({"category": "synth"}, "plugins that take notes"),
        ({"url": "example.org"}, "cannot use the url"),
        ({"description": "a\0"}, "hosts cannot carry"),
        ({"tail": -1}, "tail is -1"),
        ({"tail": float("nan")}, "tail is nan"),
    ],
)
def test_bad_metadata_is_refused(keywords, cause):
    with pytest.raises(numdssi.BuildError, match=cause):
        declare(**keywords)


def test_other_spellings_are_taken():
    spec = declare(category="EQ", tail=float("inf"))
    assert (spec.category, spec.tail) == ("equalizer", None)
