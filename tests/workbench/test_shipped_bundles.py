"""The workbench runs the library inside a bundle that numdssi built."""

import json
import shutil

import numpy as np
import pytest
from support.building import EXAMPLES, command
from support.formats import SUBJECTS, bundle, library_of

import numdssi
from numdssi._cli import main

GAIN = EXAMPLES / "gain.py"
formats = pytest.mark.parametrize("format", ["lv2", "vst3", "clap"])


@formats
def test_each_command_takes_one(format, tmp_path, capfd):
    path, sound = str(bundle(GAIN, format)), np.random.default_rng(0).uniform(-1, 1, 999).astype(np.float32)
    assert np.array_equal(numdssi.render(f"{path}:gain", sound, controls={"gain": 2})[0], 2 * sound)
    assert main(["info", "--json", path]) == 0
    facts = json.loads(capfd.readouterr().out)
    assert facts["path"] == str(library_of(bundle(GAIN, format))) and facts["plugins"][0]["ports"][2]["high"] == 4
    assert main(["bench", path, "--seconds", "0.01"]) == 0 and "gain at 48000 Hz" in capfd.readouterr().out
    done = command("check", path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_control_methods_run(tmp_path):
    (tmp_path / "number").write_text("7")
    keys = {"load": str(tmp_path / "number")}
    assert (numdssi.render(bundle(SUBJECTS, "clap"), label="keyed", configure=keys, seconds=0.01) == 7).all()


def test_what_hosts_could_not_load_or_we_did_not_build_is_explained(tmp_path):
    shutil.copytree(bundle(GAIN, "vst3"), tmp_path / "renamed.vst3")
    library_of(shutil.copytree(bundle(GAIN, "lv2"), tmp_path / "gutted.lv2")).unlink()
    (tmp_path / "empty.lv2").mkdir()
    (tmp_path / "text.clap").write_text("hello")
    (tmp_path / "other.clap").write_bytes(bundle(GAIN, "clap").read_bytes().replace(b"i_descriptor", b"i_descriptoR"))
    complaints = {
        "renamed.vst3": "hosts cannot load .* no .*renamed.so",
        "gutted.lv2": "hosts cannot load .* no .*plugin-",
        "empty.lv2": "cannot read .*manifest.ttl",
        "text.clap": "not a Linux shared library",
        "other.clap": "Only the LV2, VST3 and CLAP plugins that numdssi built",
    }
    for name, complaint in complaints.items():
        with pytest.raises(numdssi.Error, match=complaint):
            numdssi.load(tmp_path / name)
