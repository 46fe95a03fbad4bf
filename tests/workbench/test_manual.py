"""The shell sessions of the tutorial and of the workbench's pages, typed as a reader would."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import jack
from support.building import EXAMPLES, ROOT
from support.workbench import cli, installed

from numdssi import _cli
from numdssi._workbench.check.catalogue import CHECKS, PYTHON


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def follow(name, folder):
    """Save each block that starts with a file's name, and run each command."""
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE):
        if named := re.match(r"# (\S+\.py)\n", text):
            Path(named[1]).write_text(text)
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line)
            if program == "cd":
                os.chdir(*arguments)
            elif program == "pytest":
                subprocess.run([sys.executable, "-m", "pytest", "-q"], check=True)
            elif arguments[0] == "play":
                with jack.server(folder) as environment:
                    command = [sys.executable, "-m", "numdssi", *arguments]
                    assert b"Playing" in subprocess.check_output(command, input=b"quit\n", env=environment)
            elif program == "numdssi":
                result = cli(*arguments)
                assert result.returncode == 0 and "warning" not in result.stderr, (line, result)
            else:
                assert "jack-dssi-host" in line  # which needs a stand-in for the sequencer, and so is run apart


def test_the_tutorial_ends_with_a_synth_in_a_host(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    follow("tutorial", tmp_path)
    with jack.dssi_host(tmp_path / ".dssi" / "chime.so", "chime", tmp_path) as host:
        host.send("control", 2, 0.0)
        host.send("control", 3, 8.0)
        host.midi(0x90, 69, 127)
        sound = host.record()
    assert np.abs(np.fft.rfft(sound, jack.SAMPLE_RATE)).argmax() == pytest.approx(440, abs=2)
    Path("chime.py").write_text(Path("chime.py").read_text().replace("self.phase = self.overtone", "self.overtone"))
    assert "state survives activate" in cli("check", "chime.py", "--only", "reactivation").stdout


def test_the_commands_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES, "examples")
    follow("commands", tmp_path)
    assert {"tune.wav", "echo.flac", "echo.png", "mono.so", "warmth"} <= set(os.listdir())


@pytest.mark.parametrize("command", _cli._COMMANDS)
def test_the_commands_page_has_every_option(command, capsys):
    with pytest.raises(SystemExit):
        _cli.main([command, "--help"])
    options = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out.partition("options:")[2])) - {"--help"}
    section = page("commands").partition(f"\n## {command}\n")[2].partition("\n## ")[0]
    assert options and options <= set(re.findall(r"--[a-z][a-z-]+", section))


def test_the_check_page_lists_every_check_and_shows_a_true_session():
    listed = re.findall(r"^\| `([a-z-]+)` \|.*\| (failure|warning) \|$", page("check"), re.MULTILINE)
    assert listed == [(check.name, check.severity.replace("failed", "failure")) for check in (*CHECKS, PYTHON)]
    line, output = re.search(r"```console\n\$ numdssi (.*?)\n(.*?)```", page("check"), re.DOTALL).groups()
    installed("less_trivial_synth")
    assert cli(*line.split()).stdout == output
