"""The host's end that `numdssi play --gui` uses, with a real plugin behind it and a script for a window."""

import contextlib

import pytest
from support import jack
from support.building import EXAMPLES, example

import numdssi
from numdssi._gui.attach import open_window
from numdssi._workbench.host import finding
from numdssi._workbench.host.hosted import Settings
from numdssi._workbench.play.jack import Client
from numdssi._workbench.play.live import Live

SCRIPT = """
from numdssi.ui import Client

def until(condition):
    while not condition():
        assert client.poll(20)

with Client() as client:
    shown = []
    client.on("show", lambda: shown.append(True))
    until(lambda: shown)
    assert (client.controls["octave"], client.sample_rate, client.programs) == (0.125, 48000, ())
    client.configure("presets", "none.json")
    until(lambda: client.configuration["presets"] == "")
    client.configure("presets", BOOK)
    until(lambda: len(client.programs) == 300)
    client.select_program("P200")
    until(lambda: client.controls["twelfth"] == 200 / 512)
    client.controls["fundamental"] = 0.5
    client.send_midi((0x90, 60, 100))
"""


@pytest.fixture
def live(tmp_path, monkeypatch):
    with jack.server(tmp_path) as environment:
        for name in ("JACK_DEFAULT_SERVER", "JACK_NO_START_SERVER"):
            monkeypatch.setenv(name, environment[name])
        plugin = finding.only_plugin(finding.find(example("presets")))
        with contextlib.closing(
            Live(Client("test"), plugin, Settings(controls={"octave": 0.125}), connects=False)
        ) as live:
            yield live


def serve(live, tmp_path, monkeypatch, script):
    (tmp_path / "window.py").write_text(script)
    source = tmp_path / "presets.py"
    declaration = '    face = WindowScript("window.py")\n    note: int'
    text = (EXAMPLES / "presets.py").read_text().replace("    note: int", declaration)
    source.write_text(f"from numdssi.ui import WindowScript\n{text}")
    monkeypatch.setattr(Live, "path", source)
    with contextlib.closing(open_window(live)) as window:
        jack.wait_until(lambda: not window.poll(), 60)


def test_changes_pass_both_ways(live, tmp_path, monkeypatch, capfd):
    book = tmp_path / "book.json"
    book.write_text("{" + ", ".join(f'"P{index}": {{"twelfth": {index / 512}}}' for index in range(300)) + "}")
    notes = []
    monkeypatch.setattr(live, "send_midi", notes.append)
    serve(live, tmp_path, monkeypatch, f"BOOK = {str(book)!r}{SCRIPT}")
    assert (live.program, live.value(1), notes) == ((0, 200), 0.5, [b"\x90\x3c\x64"])
    errors = capfd.readouterr().err
    assert "refused presets=none.json" in errors and "Traceback" not in errors


def test_a_window_that_fails_is_an_error(live, tmp_path, monkeypatch, capfd):
    with pytest.raises(numdssi.Error, match="window failed, with status 1"):
        serve(live, tmp_path, monkeypatch, "import none_such")
    assert f'{tmp_path / "window.py"}", line 1' in capfd.readouterr().err
