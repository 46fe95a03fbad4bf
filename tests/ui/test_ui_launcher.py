"""The executables beside a library."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.building import built, command, plugin_text
from support.jack import wait_until

import numdssi
from numdssi._api.source import load_source
from numdssi._build.launchers import check_name, install_launchers, write_launchers

PAIR = """
    from numdssi.ui import WindowScript

    @numdssi.plugin(label="tool", name="Plain")
    class Plain:
        output = numdssi.AudioOut()
        gain = numdssi.Control(0, 1)

        def run(self, n):
            self.output[:] = self.gain

    @numdssi.plugin(label="tool_own")
    class Own(Plain):
        face = WindowScript("face/main.py", data=["pictures"])
"""
SCRIPT = """\
from pathlib import Path
from numdssi.ui import Client
from parts import words

with Client() as client:
    client.configure(words.KEY, (Path(__file__).parent / "pictures/logo.txt").read_text())
"""


@pytest.fixture
def source(tmp_path):
    files = {"pair.py": plugin_text(PAIR), "face/main.py": SCRIPT, "face/parts/words.py": "KEY = 'logo'"}
    for name, text in {**files, "face/pictures/logo.txt": "a swan"}.items():
        (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "source" / name).write_text(text)
    return tmp_path / "source/pair.py"


@pytest.fixture
def library(source, tmp_path):
    (tmp_path / "out").mkdir()
    library = Path(shutil.copy(built(PAIR), tmp_path / "out/pair.so"))
    write_launchers(library, load_source(source))
    return library


def start(library, host, label="tool", program="tool_gui", **variables):
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key and "QT_" not in key}
    line = [library.with_suffix("") / program, host.url, library.name, label, "-style"]
    return subprocess.Popen(line, env=environment | variables, stderr=subprocess.PIPE, text=True, cwd="/")


def test_an_authors_window_works_when_moved_with_its_source_deleted(library, source, host, tmp_path):
    shutil.rmtree(source.parent)
    moved = library.parent.rename(tmp_path / "it's $moved")
    assert sorted(each.name for each in (moved / "pair").iterdir()) == ["tool_gui", "tool_own_gui"]
    (tmp_path / "scratch").mkdir()
    for program in ("tool_own_gui", "tool_gui"):  # hosts match by prefix, so either may be started for either
        window = start(moved / "pair.so", host, "tool_own", program, TMPDIR=str(tmp_path / "scratch"))
        assert (window.communicate()[1], window.returncode) == ("", 0)
        assert host.meet() == [("configure", "logo", "a swan"), ("exiting",)]
    assert not list((tmp_path / "scratch").iterdir())


def test_a_script_without_data_imports_from_the_launcher_and_its_faults_name_its_line(library, source, host):
    source.write_text(source.read_text().replace(', data=["pictures"]', ""))
    (source.parent / "face/main.py").write_text("from parts import words\nwords.KEY / 2\n")
    write_launchers(library, load_source(source))
    shutil.rmtree(source.parent)
    window = start(library, host, "tool_own")
    errors = window.communicate()[1]
    assert window.returncode == 1 and 'main.py", line 2' in errors and "words.KEY / 2" in errors
    assert errors.count("File ") == 1 and "TypeError" in errors


def test_it_starts_hidden_then_shows_hides_and_quits(library, host, screen):
    window = start(library, host, DISPLAY=screen.display)
    host.meet()
    assert not host.heard(0.5) and not screen.visible("Plain")
    host.say("show")
    screen.window("^Plain - -style$")
    host.say("hide")
    wait_until(lambda: not screen.visible("Plain"))
    host.say("quit")
    assert (window.communicate(timeout=20)[1], window.returncode, host.heard()) == ("", 0, [])


def test_a_signal_ends_it_politely(library, host, screen):
    window = start(library, host, DISPLAY=screen.display)
    host.meet()
    host.say("show")
    screen.window("Plain")
    window.send_signal(signal.SIGTERM)
    assert (window.communicate(timeout=20)[1], window.returncode, host.heard()) == ("", 0, [("exiting",)])


def test_a_display_that_fails_to_paint_is_reported_once_and_the_window_lives(library, source, host, screen):
    script = """if True:
        from PySide6.QtGui import QPainter
        from PySide6.QtWidgets import QWidget
        from numdssi.ui import run_panel

        class Broken(QWidget):
            def __init__(self, client):
                super().__init__()
                self.client = client

            def paintEvent(self, event):
                painter = QPainter(self)
                self.client.configure("painted", "")
                self.client.controls["gian"]

        run_panel(Broken, controls=False)
    """
    (source.parent / "face/main.py").write_text(script)
    write_launchers(library, load_source(source))
    window, heard = start(library, host, "tool_own", DISPLAY=screen.display), []
    host.meet()
    host.say("show")
    wait_until(lambda: heard.extend(host.heard()) or len(heard) > 3 or window.poll() is not None)
    host.say("quit")
    errors = window.communicate(timeout=20)[1]
    assert window.returncode == 0 and errors.count("main.py:14: error: the plugin has no control 'gian'") == 1, errors


def test_what_stops_a_window_is_named(library, host, tmp_path):
    bare = tmp_path / "bare"
    (tmp_path / "only").mkdir()
    (tmp_path / "only/numdssi").symlink_to(Path(numdssi.__file__).parent)
    (tmp_path / "link").symlink_to(sys.executable)
    bare.write_text(f'#!/bin/sh\nexec "{tmp_path / "link"}" -S "$@"\n')
    bare.chmod(0o755)
    for variables, message in (
        ({}, "there is no display"),
        ({"QT_QPA_PLATFORM": "none-such"}, "Qt cannot open the plugin's window"),
        ({"NUMDSSI_PYTHON": str(bare), "PYTHONPATH": ""}, "pip install 'numdssi[gui]>="),
        ({"NUMDSSI_PYTHON": str(bare), "PYTHONPATH": str(tmp_path / "only")}, "needs PySide6"),
    ):
        window = start(library, host, **variables)
        errors = window.communicate()[1]
        assert window.returncode == 1 and message in errors and "Traceback" not in errors, errors
    assert host.heard() == []


def test_building_again_repeats_and_leaves_only_what_is_ours_or_the_authors(library, source, monkeypatch, tmp_path):
    folder, installed = library.with_suffix(""), tmp_path / ".dssi/pair"
    monkeypatch.setenv("HOME", str(tmp_path))
    before = (folder / "tool_gui").read_bytes()
    write_launchers(library, load_source(source))
    assert (folder / "tool_gui").read_bytes() == before
    assert install_launchers(library) == [f"installed {installed / name}" for name in ("tool_gui", "tool_own_gui")]
    source.write_text(source.read_text().replace("tool_own", "renamed"))
    (folder / "tool_gui").write_text("the author's own")
    assert "is not numdssi's, so it stays" in write_launchers(library, load_source(source))[0]
    assert (folder / "tool_gui").read_text() == "the author's own"
    assert sorted(os.listdir(folder)) == ["renamed_gui", "tool_gui"]
    install_launchers(library)
    assert os.listdir(installed) == ["renamed_gui"] and os.access(installed / "renamed_gui", os.X_OK)


@pytest.mark.parametrize(
    "declaration, message",
    [
        ('WindowScript("none.py")', r"pair.py:\d+: error: there is no window script"),
        ('WindowScript("face/main.py", data=["none.png"])', r"pair.py:\d+: error: cannot read .*none.png"),
        ('WindowScript("face/main.py", data=["../pair.py"])', "outside its folder"),
        ('WindowScript("face/main.py", data="big")', "over 64 MB"),
        ('WindowScript("face/pictures/logo.txt")', "logo.txt:1: error: SyntaxError"),
        ('WindowScript("face/main.py"); other = WindowScript("face/main.py")', "Own has two windows"),
        ("WindowScript(print)", "takes the names of files"),
    ],
)
def test_bad_declarations(source, declaration, message):
    with open(source.parent / "face/big", "wb") as file:
        file.truncate(65 << 20)
    source.write_text(source.read_text().replace('WindowScript("face/main.py", data=["pictures"])', declaration))
    with pytest.raises(numdssi.BuildError, match=message):
        write_launchers(source.with_suffix(".so"), load_source(source))
    assert not source.with_suffix("").exists()


@pytest.mark.parametrize(
    "name, message", [("a.b.so", "a_b.so"), ("plain", "plain.so"), (".so", "plugin.so"), ("taken.so", "in the way")]
)
def test_names_that_hosts_cannot_use(tmp_path, name, message):
    (tmp_path / "taken").touch()
    with pytest.raises(numdssi.BuildError, match=message):
        check_name(tmp_path / name)


def test_the_command(source):
    done = command("aot", "--gui", "pair.py", cwd=source.parent)
    assert done.returncode == 0 and "pair/tool_own_gui" in done.stdout, done.stderr
    assert os.access(source.parent / "pair/tool_gui", os.X_OK)
