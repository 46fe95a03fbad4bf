"""Libraries that a release built keep their control methods and windows under this numdssi.

Each folder has a release's plugins, and what freeze.py made of them. Never build one again to make a test pass.
"""

import os
import platform
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
from support import windows
from support.building import ROOT
from support.dssi import Instance
from support.formats import state
from support.jack import wait_until
from support.lv2 import Lv2
from support.vst3 import Vst3

ARCHIVES = sorted(Path(__file__).parent.glob("*/built.tar.xz"))


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda path: path.parent.name)
def built(request, tmp_path_factory):
    if tuple(map(int, platform.libc_ver()[1].split("."))) < (2, 35):
        pytest.skip("the first release's libraries need the glibc that built them")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(request.param) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMDSSI_PYTHON", sys.executable)
        patch.setenv("PYTHONPATH", str(ROOT))
        yield folder / platform.machine()


def test_every_control_method_runs(built, tmp_path):
    (tmp_path / "table.txt").write_text("1 2 3")
    with Instance(built / "organ.so", "organ") as organ:
        assert organ.render(1, [], gain=1.0) == pytest.approx([100])
        keys = {"DSSI:PROJECT_DIRECTORY": tmp_path, "load": "table.txt", "open": 2, "program": "Loud"}
        assert [organ.configure(key, value) for key, value in keys.items()] == [None] * 4
        assert organ.programs() == [(0, 0, "Soft"), (0, 1, "Loud")] and organ.controller("gain") == 0x20000000 | 7
        organ.select(0, 1)
        assert organ.render(4, []) == pytest.approx([1103, 1106, 1109, 1100])
        assert organ.configure("other") == "unknown key 'other'"
        assert organ.configure("open", "x").startswith("organ.py:38: ValueError")


@pytest.mark.parametrize(("format", "host"), [("lv2", Lv2), ("vst3", Vst3)])
def test_a_bundle_restores_its_keys(built, tmp_path, format, host):
    (tmp_path / "table.txt").write_text("1 2 3")
    with host("organ", built / f"organ.{format}") as organ:
        assert organ.restore(state("organ", keys={"load": tmp_path / "table.txt", "open": 1}))
        assert organ.run(4)[0] == pytest.approx([1101, 1102, 1103, 1100])


def test_state_made_of_building_blocks_is_found_where_the_release_put_it(built):
    generator = np.random.default_rng(0)
    response, signal = generator.normal(size=700) / 30, generator.normal(size=2048).astype(np.float32)
    with Instance(built / "blocks.so", "blocks") as blocks:
        assert blocks.configure("response", " ".join(map(str, response))) is None
        heard = blocks.render(len(signal), [], input=signal)
    np.testing.assert_allclose(heard, np.convolve(signal, response)[: len(signal)], atol=1e-4)


@pytest.fixture
def host():
    host = windows.StandInHost()
    yield host
    host.close()


def open_window(built, host, label, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("QT_", "WAYLAND_"))}
    line = [built / f"organ/{label}_gui", host.url, "organ.so", label, "Track"]
    return subprocess.Popen(line, env=environment | variables, stderr=subprocess.PIPE, text=True)


def test_the_generated_window_opens_and_plays_its_keyboard(built, host):
    with windows.screen() as screen, open_window(built, host, "organ", DISPLAY=screen.display) as process:
        try:
            host.meet()
            host.say("show")
            screen.xdotool("windowfocus", "--sync", screen.window("^Organ - Track$"), "key", "h")
            assert host.heard(30)[0] == ("midi", (0, 0x90, 69, 100))
            host.say("quit")
            assert (process.communicate(timeout=60)[1], process.returncode) == ("", 0)
        finally:
            process.kill()


def test_the_authors_window_reads_what_the_library_writes_to_shared_memory(built, host):
    def serve():
        for method, *arguments in waiting + host.heard(0.02):
            if method == "configure" and arguments[0] == "seen":
                return arguments[1]
            if method == "configure":
                assert tap.configure(*arguments) is None
        waiting.clear()
        tap.render(2, input=np.float32([0.25, -0.5]))

    with Instance(built / "organ.so", "tap") as tap, open_window(built, host, "tap") as process:
        try:
            waiting = host.meet()
            assert wait_until(serve, 60).startswith("[0.25, -0.5")
            assert (process.communicate(timeout=60)[1], process.returncode) == ("", 0)
        finally:
            process.kill()
