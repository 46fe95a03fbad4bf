"""Plugin files as people save them, and their mistakes through the real command."""

import codecs
import os
import sys

import numpy as np
import pytest
from support.building import command, plugin_text
from support.cases import Kernels, expectation

import numdssi
from numdssi._api.source import load_source

PLUGIN = """
@numdssi.plugin
class Gain:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def run(self, n):
        self.output[:] = 0.5 * self.input
"""
MISTAKES = {
    "type error": PLUGIN + "        self.output[0] = n + 'dB'  # error: cannot take (int, str) | Check the types",
    "a print": PLUGIN + "        print(n)  # error: print | ControlOut\n        self.output[:] = 0",
    "unknown field": PLUGIN + "        self.output[0] = self.peak  # error: no attribute peak | self.peak = 0.0",
    "signature": PLUGIN + "    def activate(self, rate): pass  # error: wrong signature | def activate(self):",
    "default": PLUGIN + "    level = numdssi.Control(0, 1, default=2)  # error: outside the range | widen",
    "duplicate labels": PLUGIN
    + "@numdssi.plugin(label='gain')  # error: duplicate label | own label=\nclass B(Gain): 0",
    "syntax": PLUGIN + "    def activate(self)  # error: SyntaxError | Fix the syntax",
    "missing module": "import not_there  # error: No module named | Install not_there",
    "relative import": "from . import filters  # error: relative import | own names",
    "exception": "TABLE = np.ones(3) + np.ones(4)  # error: ValueError | ordinary Python",
    "exit": "raise SystemExit(0)  # error: SystemExit",
}


def refused(path, **options):
    output = path.with_suffix(".so")
    output.write_bytes(b"earlier")
    done = command("aot", path, "-o", output, **options)
    assert done.returncode == 1 and output.read_bytes() == b"earlier" and done.stdout == ""
    assert len(done.stderr.splitlines()) <= 5 and "Traceback" not in done.stderr and "umba/" not in done.stderr
    return done.stderr


@pytest.mark.parametrize("name", MISTAKES)
def test_the_command_names_the_file_the_line_and_the_remedy(name, write_plugin):
    path = write_plugin(MISTAKES[name], "my plugin.py")
    _, line, texts = expectation(plugin_text(MISTAKES[name]).splitlines())
    first, quoted, *remedy = refused(path).splitlines()
    assert first.startswith(f"{path}:{line}: error: ") and "# error" in quoted and remedy
    assert all(text in "\n".join([first, *remedy]) for text in texts)


def test_a_file_without_a_plugin(write_plugin):
    path = write_plugin("class Gain: pass")
    message = refused(path)
    assert message.startswith(f"{path}:1: error: the file defines no plugin") and "Put @numdssi.plugin" in message


def test_a_machine_without_a_linker(write_plugin, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['ziglang'] = None")
    paths = os.pathsep.join([str(tmp_path), *filter(None, sys.path)])
    message = refused(write_plugin(PLUGIN), env={**os.environ, "PATH": str(tmp_path), "PYTHONPATH": paths})
    assert "linker" in message and "numdssi[linker]" in message


FAULTY = """
@numdssi.plugin(name="Größe")
class Größe:
    eingang = numdssi.AudioIn()
    ausgang = numdssi.AudioOut()
    stärke: numdssi.f32 = 0.5

    def run(self, n):  # à\f
        if n:
            raise ValueError(f"zu groß: {self.stärke}")
"""
SAVED = {
    "BOM": lambda text: codecs.BOM_UTF8 + text.encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "coding line": lambda text: text.encode("latin-1"),
    "tabs": lambda text: text.replace("    ", "\t").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_any_way_of_saving_keeps_names_and_lines(form, tmp_path):
    text = f"# {'coding: latin-1' * (form == 'coding line')}\n{plugin_text(FAULTY)}"
    path = tmp_path / 'mein "Ordner" é %s' / "größe.v2.py"
    path.parent.mkdir()
    path.write_bytes(SAVED[form](text))
    (spec,) = load_source(path).plugins
    assert (spec.label, spec.name, spec.ports[1].name) == ("größe", "Größe", "Ausgang")
    line = text.count("\n")
    assert Kernels(spec.cls).call("run") == f"{path}:{line}: ValueError: zu groß: {{self.stärke}}"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (plugin_text(PLUGIN).encode("utf-16"), "UTF-16.*\nGive a .py file saved as UTF-8"),
        (b"name = '\xe9'", "(?s):1: .*Save the file as UTF-8"),
        (b"\x7fELF\0\0", "is not Python source"),
    ],
)
def test_a_file_that_python_cannot_read(data, words, tmp_path):
    (tmp_path / "plugin.py").write_bytes(data)
    with pytest.raises(numdssi.BuildError, match=words):
        load_source(tmp_path / "plugin.py")
    with pytest.raises(numdssi.BuildError, match="cannot read .*: No such file"):
        load_source(tmp_path / "other.py")


def test_a_message_cannot_command_the_terminal(write_plugin):
    with pytest.raises(numdssi.BuildError) as refusal:
        load_source(write_plugin("raise OSError('\\x1b[2J\\ud800')  # \x1b[0m" + "x" * 1000))
    assert r"OSError: \x1b[2J\ud800" in str(refusal.value)
    assert "\x1b" not in str(refusal.value) and len(str(refusal.value)) < 600


def test_neighbours_and_packages_are_read_afresh_and_forgotten(write_plugin, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "__init__.py").write_text("from .shapes import shape")
    write_plugin(PLUGIN, "other.py")
    lines = "from other import Gain\nfrom parts import shape\n@numdssi.plugin\nclass Mine(Gain):\n"
    path = write_plugin(lines + "    def run(self, n): self.output[0] = shape(n)")
    for place in (1, 2):
        shapes = tmp_path / "parts" / "shapes.py"
        shapes.write_text("\n" * place + "def shape(n): return [1, 2][n]" + " " * place)
        (spec,) = load_source(path).plugins
        assert Kernels(spec.cls).call("run").startswith(f"{shapes}:{place + 1}: IndexError")
    assert not {"parts", "parts.shapes", "other"} & set(sys.modules) and str(tmp_path) not in sys.path


def test_the_code_that_ran_is_compiled_even_if_its_file_has_changed(write_plugin):
    text = PLUGIN + "        for each in (n, 1):\n            assert each > 0, 'first'"
    path = write_plugin(text)
    (spec,) = load_source(path).plugins
    write_plugin(text.replace("each > 0", "each < 0"))
    assert Kernels(spec.cls).call("run") is None


def test_a_class_without_a_file_compiles(capfd):
    names = {"numdssi": numdssi, "np": np}
    exec(PLUGIN + "    def activate(self): print('rate', self.sample_rate)", names)
    assert Kernels(names["Gain"]).call("activate", "run") is None
    assert capfd.readouterr().out == "rate 48000\n"
