import contextlib

import pytest
from support import windows
from support.building import once, plugin_text

from numdssi.ui import Client

EVERYTHING = """
    @numdssi.plugin(label="all", name="All <b>&", maker="Me")
    class All:
        output = numdssi.AudioOut()
        wave = numdssi.Choice("saw", "square", "triangle")
        octave = numdssi.Integer(-3, 3)
        sync = numdssi.Toggle()
        mode = numdssi.Choice("a", "b", "c", "d", "e & f")
        cutoff = numdssi.Control(20, 20000, default=200, log=True, unit="Hz")
        tone = numdssi.Control(0.0, 0.5, default=0.25, per_sample_rate=True)
        gain = numdssi.Control(0.0, 1.0, default=0.5)
        level = numdssi.ControlOut(0, 1)
        load = numdssi.FileKey(name="Sample", extensions=("wav",))
        programs = [
            numdssi.Program(0, 0, "Soft", {"gain": 0.25}),
            numdssi.Program(2, 5, "Loud", {"gain": 1.0, "wave": 1}),
        ]

        def configure(self, key, value):
            pass

        def run_synth(self, n, events):
            pass
"""


@pytest.fixture(scope="session")
def manifest():
    return windows.manifest_of(once("ui", "all.py", lambda path: path.write_text(plugin_text(EVERYTHING))))


@pytest.fixture
def host():
    with contextlib.closing(windows.StandInHost()) as host:
        yield host


@pytest.fixture
def client(host, manifest):
    with Client(["window", host.url, str(manifest), "all", "track 1"]) as client:
        host.meet()
        yield client


@pytest.fixture(scope="session")
def screen():
    with windows.screen() as screen:
        yield screen
