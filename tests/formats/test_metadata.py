"""What hosts learn of a plugin before they run it."""

import ctypes
import os
import re
import subprocess

import pytest
from support import vst3
from support.building import once, plugin_text, tool
from support.formats import SUBJECTS, bundle, uri_of

NAMES = {"🎹 Keys 🎹": "Keys", "Big👩‍🎤Voice": "Big Voice", "🎹": "plugin2", " é ♪ 音 ": " é ♪ 音 "}
PLUGIN = """
@numdssi.plugin(label="plugin{index}", name={name!r}, maker="Me 🎸", uri="urn:example:{index}")
class Plugin{index}:
    output = numdssi.AudioOut()

    def run(self, n):
        pass
"""


@pytest.mark.parametrize(
    ("label", "kind", "maker"), [("knobs", "Plugin", 'a "quote"'), ("spy", "Instrument Plugin", "Some: One")]
)
def test_a_maker_does_not_change_the_lv2_class(label, kind, maker):
    environment = {**os.environ, "LV2_PATH": f"{bundle(SUBJECTS, 'lv2').parent}:/usr/lib/lv2"}
    shown = subprocess.check_output([tool("lv2info"), uri_of(label)], env=environment, text=True)
    assert re.search(r"Class: +(.*)", shown)[1] == kind and re.search(r"Author: +(.*)", shown)[1].startswith(maker)


def test_every_lv2_plugin_has_the_version_of_a_release():
    """In LV2, an odd number or a minor version of 0 marks a development build, which hosts may hide."""
    (path,) = bundle(SUBJECTS, "lv2").glob("plugin-*.ttl")
    triples = subprocess.check_output([tool("sordi"), "-o", "ntriples", path], text=True)
    plugins = sorted(re.findall(r"^(\S+) \S+#type> \S+lv2core#Plugin>", triples, re.M))
    for part, number in (("minor", "2"), ("micro", "0")):
        found = re.findall(rf'^(\S+) \S+#{part}Version> "(\d+)"\^\^\S+#integer>', triples, re.M)
        assert plugins and sorted(found) == [(plugin, number) for plugin in plugins]


def test_a_vst3_class_has_a_version_and_no_surrogates_in_its_wide_texts():
    text = plugin_text("".join(PLUGIN.format(index=index, name=name) for index, name in enumerate(NAMES)))
    factory = vst3.factory_of(bundle(once(text, "names.py", lambda path: path.write_text(text, "utf-8")), "vst3"))
    info = ctypes.create_string_buffer(696)
    for index, (name, wide_name) in enumerate(NAMES.items()):
        assert vst3.call(factory, 8, index, info) == 0
        assert [vst3.text_of(info[start : start + 128]) for start in (52, 312, 440)] == [wide_name, "Me", "0.1.0"]
        assert vst3.call(factory, 5, index, info) == 0 and info[52:116].rstrip(b"\0").decode() == name


def test_the_host_may_change_the_midi_parameters():
    """In ivsteditcontroller.h, kIsHidden implies kIsReadOnly, and that the host cannot change the parameter."""
    with vst3.Vst3("spy") as plugin:
        listed = [plugin.parameter(index) for index in range(vst3.call(plugin.controller, 8))]
    midi = [(title[:8], flags) for id, title, *_, flags in listed if id >> 16 == 0x4001]
    assert midi == [("MIDI CC ", 0)] * 2080
