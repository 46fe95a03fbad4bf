"""Python prefers warm.so to warm.py, and a build puts the one beside the other."""

import subprocess
import sys

import pytest
from support.building import example
from support.workbench import cli

from numdssi._api.source import load_source


def test_a_new_project_passes_its_test_after_a_build(tmp_path, monkeypatch):
    cli("new", tmp_path / "warm")
    monkeypatch.chdir(tmp_path / "warm")
    assert "`import warm` now finds warm.so and not warm.py" in cli("aot", "warm.py").stdout
    subprocess.run([sys.executable, "-m", "pytest", "-q", "-k", "lows"], check=True)


@pytest.mark.parametrize("module", ["warm", "effects.warm"])
def test_a_plugin_imports_a_neighbour_that_has_been_built(tmp_path, write_plugin, module):
    neighbour = tmp_path.joinpath(*module.split("."))
    neighbour.parent.mkdir(exist_ok=True)
    neighbour.with_suffix(".py").write_text("LEVEL = 0.25\n")
    neighbour.with_suffix(".so").write_bytes(example("gain").read_bytes())
    finders = list(sys.meta_path)
    path = write_plugin(f"""
        from {module} import LEVEL

        @numdssi.plugin
        class Level:
            output = numdssi.AudioOut()

            def run(self, n):
                self.output[:] = LEVEL
    """)
    source = load_source(path)
    assert source.module.LEVEL == 0.25 and module in source.neighbours and sys.meta_path == finders
