"""The library as a file: linking, its manifest, and installing."""

import dataclasses
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.building import EXAMPLES, command, example, missing, tool
from support.dssi import Instance

import numdssi
from numdssi._api.source import load_source
from numdssi._build import installing, linking
from numdssi._formats import dssi
from numdssi._model import manifests, targets

SOURCE = Path(__file__).with_name("effects.py")
LEVEL = targets.levels_of()[0]


def check_elf(library):
    shown = subprocess.check_output([tool("readelf"), "-W", "-dlS", "--dyn-syms", library], text=True)
    symbols = re.findall(r"^ +\d+: \w+ +\d+ \w+ +(?:GLOBAL|WEAK) +\w+ +(\w+) (\S+)", shown, re.M)
    assert sorted(name for section, name in symbols if section != "UND") == ["dssi_descriptor", "ladspa_descriptor"]
    assert all("@GLIBC_" in name for section, name in symbols if section == "UND")
    assert set(re.findall(r"NEEDED.*\[(.*)\]", shown)) <= {"libc.so.6", "libm.so.6", "libpthread.so.0", "libdl.so.2"}
    assert "BIND_NOW" in shown and re.search(r"GNU_STACK .* RW ", shown)
    assert not re.search(r"\.symtab|\(INIT|TEXTREL|RPATH|RUNPATH| TLS ", shown)


def test_a_library_is_self_contained(effects, controlled):
    for library in (effects, controlled, example("gain")):
        check_elf(library)
    assert example("gain").stat().st_size < 100_000


def gain_of(library):
    with Instance(library, "gain") as gain:
        return gain.render(1, input=np.ones(1, np.float32), gain=3.0)[0]


def test_zig_links_where_the_system_has_no_linker(tmp_path, monkeypatch):
    if not linking.importlib.util.find_spec("ziglang"):
        missing("ziglang")
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        library = numdssi.aot(EXAMPLES / "gain.py", tmp_path / "with spaces.so")
    check_elf(library)
    assert gain_of(library) == 3 and manifests.read(library).plugins[0].label == "gain"


def test_no_linker_at_all(tmp_path):
    (tmp_path / "gain.so").write_text("earlier")
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['ziglang'] = None\n")
    environment = {**os.environ, "PATH": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    result = command("aot", EXAMPLES / "gain.py", cwd=tmp_path, env=environment)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "no linker" in result.stderr and "binutils" in result.stderr and "numdssi[linker]" in result.stderr
    assert (tmp_path / "gain.so").read_text() == "earlier"


def test_a_failed_link_names_the_cause_and_keeps_the_earlier_file(tmp_path):
    text = "declare void @absent()\ndefine void @entry() {\ncall void @absent()\nret void\n}"
    calls_absent = targets.machine(LEVEL).emit_object(targets.parse(text, LEVEL))
    (tmp_path / "a.so").write_text("earlier")
    for data, cause in ((calls_absent, "calls absent, which the C library"), (b"\x7fELFjunk", "failed: ")):
        with pytest.raises(numdssi.BuildError, match=cause):
            linking.link([data], tmp_path / "a.so", ["entry"], LEVEL)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_rebuilding_does_not_disturb_a_host_that_has_the_library_loaded(tmp_path):
    library = Path(shutil.copy(example("gain"), tmp_path))
    with Instance(library, "gain") as gain:
        numdssi.aot(EXAMPLES / "thru.py", library)
        assert gain.render(1, input=np.ones(1, np.float32), gain=3.0)[0] == 3
    assert manifests.read(library).plugins[0].label == "thru"


def test_an_inexact_default_is_noted():
    notes = [note for spec in load_source(SOURCE).plugins for note in dssi.notes(spec)]
    assert len(notes) == 1
    assert re.fullmatch(r".*effects\.py:\d+: note: .* will start plain at 0, the nearest to 0\.3 .*", notes[0])


def test_the_manifest_holds_what_the_descriptors_cannot(effects):
    manifest, spec = manifests.read(effects), load_source(SOURCE).plugins[1]
    knobs = manifest.plugins[1]
    assert manifest.levels == tuple(level.name for level in targets.levels_of())
    assert [dataclasses.replace(port, where=None) for port in knobs.ports] == [
        dataclasses.replace(port, where=None) for port in spec.ports
    ]
    assert (knobs.name, knobs.programs, knobs.needs_python) == (spec.name, spec.programs, False)
    assert (knobs.ports[1].default, knobs.ports[1].unit, knobs.ports[4].choices[2]) == (0.3, "dB", "sine")
    sampler = manifests.read(example("sampler")).plugins[0]
    assert sampler.needs_python and sampler.files[0].key == "load" and "wav" in sampler.files[0].extensions


def test_files_that_are_not_ours_have_no_manifest(effects, tmp_path):
    assert manifests.read(tool("sox")) is None
    for size in (0, 5, 50, 5000):
        (tmp_path / "cut.so").write_bytes(effects.read_bytes()[:size])
        assert manifests.read(tmp_path / "cut.so") is None


@pytest.mark.parametrize(("replacement", "cause"), [(b'{"version":2', "Upgrade"), (b'{"version"?1', "damaged")])
def test_a_manifest_that_cannot_be_read(effects, replacement, cause):
    with pytest.raises(numdssi.Error, match=cause):
        manifests.find(effects.read_bytes().replace(b'{"version":1', replacement))


def test_install_says_which_variables_must_be_set(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "a home"))
    monkeypatch.setenv("DSSI_PATH", f"/opt/dssi:{tmp_path}/a home/.dssi/")
    monkeypatch.delenv("LADSPA_PATH", raising=False)
    messages = "\n".join(installing.install_library(example("gain")))
    assert "DSSI_PATH" not in messages and gain_of(tmp_path / "a home/.dssi/gain.so") == 3
    advice = re.search("export LADSPA_PATH=.*", messages)[0]
    assert "a home/.ladspa/gain.so" in subprocess.check_output(
        f"{advice}; {tool('listplugins')}", shell=True, text=True
    )


def test_install_takes_a_synth_to_the_dssi_folder_only(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    installing.install_library(example("mono"))
    assert (tmp_path / ".dssi/mono.so").exists() and not (tmp_path / ".ladspa").exists()
