"""The list behind `tools/test --quick` stays true as tests are renamed and layers are added."""

import re

from support.building import ROOT

SELECTION = (ROOT / "tests/quick.txt").read_text("utf-8")


def test_every_entry_exists():
    for entry in re.findall(r"^[^#\n].*", SELECTION, re.MULTILINE):
        file, _, name = entry.partition("::")
        assert (f"def {name}(" if name else "def test_") in (ROOT / file).read_text("utf-8"), entry


def test_every_layer_has_some():
    table = (ROOT / "docs/architecture.md").read_text("utf-8").partition("| Layer | Folder |")[2].partition("\n\n")[0]
    layers = re.findall(r"^\| (\w[^|]*) \|", table, re.MULTILINE)
    assert layers and re.findall(r"^# (.*)\ntests/", SELECTION, re.MULTILINE) == layers
