"""The environment variables that look into the compiler, and the loop that docs/architecture.md follows with them."""

import re

import numpy as np
import pytest
from support.building import ROOT

import numdssi
from numdssi._compiler.optimise import pipeline
from numdssi.compile import explain

PAGE = (ROOT / "docs/architecture.md").read_text("utf-8").partition("### One loop through the passes")[2]
SOURCE, SHOWN = (re.search(f"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("python", "text"))
AUDIO = np.random.default_rng(0).uniform(-1, 1, 300).astype(np.float32)


@pytest.fixture
def source(tmp_path):
    (path := tmp_path / "example.py").write_text(SOURCE)
    return path


def dumps(text):
    """The lines after each pass, without the names of values, which any change to the front end would shift."""
    parts = re.split(r"^; after ([\w-]+).*\n", re.sub(r"\bv\d+\b|%[\w.$]+", "_", text), flags=re.M)[1:]
    lines = ([" ".join(line.split()) for line in part.strip().splitlines()] for part in parts[1::2])
    return dict(zip(parts[::2], lines, strict=True))


def test_the_page_shows_what_the_passes_print(source, monkeypatch, capsys):
    monkeypatch.setenv("NUMDSSI_PRINT_AFTER", ",".join(pipeline.NAMES))
    explain(source, architecture="aarch64")
    printed = dumps(capsys.readouterr().err)
    assert printed.keys() == set(pipeline.NAMES) - {"bypass-stores"} and dumps(SHOWN)
    for name, lines in dumps(SHOWN).items():
        assert lines and set(lines) <= set(printed[name]), name


def test_the_cache_respects_both_and_the_sound_is_the_same(source, monkeypatch, capsys):
    def build():
        library = numdssi.aot(source, source.with_suffix(".so"))
        return library.read_bytes(), numdssi.render(library, AUDIO)

    source.write_text(SOURCE.replace("0.5 * self.level", "0.5 * abs(self.level)"))  # a scan would round otherwise
    code, sound = build()
    for names in ("vectorise", "hoist-loads, find-counters,shorten-recurrences"):
        monkeypatch.setenv("NUMDSSI_SKIP_PASSES", names)
        other_code, other_sound = build()
        assert other_code != code and np.array_equal(other_sound, sound)
    monkeypatch.delenv("NUMDSSI_SKIP_PASSES")
    monkeypatch.setenv("NUMDSSI_PRINT_AFTER", "schedule")
    assert build()[0] == code and "; after schedule" in capsys.readouterr().err


@pytest.mark.parametrize("variable", ["NUMDSSI_SKIP_PASSES", "NUMDSSI_PRINT_AFTER"])
def test_an_unknown_name_is_refused_with_the_list(source, monkeypatch, variable):
    monkeypatch.setenv(variable, "hoist")
    with pytest.raises(numdssi.Error, match=f"(?s){variable} names no pass 'hoist'.*hoist-loads"):
        numdssi.aot(source, source.with_suffix(".so"))
