"""Writing and installing bundles, identities, and what an author is told."""

import ctypes
import dataclasses
import os
import shutil
from pathlib import Path

import pytest
from support.building import EXAMPLES, command, example, tool
from support.formats import SUBJECTS, bundle, library_of

import numdssi
from numdssi._api.source import load_source
from numdssi._formats import lv2, vst3
from numdssi._formats.shared import identity, parameters
from numdssi._model.errors import BuildError, Error
from numdssi._model.targets import levels_of

formats = pytest.mark.parametrize("format", [lv2, vst3], ids=["lv2", "vst3"])
SPECS = {spec.label: spec for spec in load_source(SUBJECTS).plugins}


def package(format, path, *specs, link=lambda library: shutil.copy(example("gain"), library)):
    format.package(link, specs or [SPECS["knobs"]], levels_of(), path)


def files_in(path):
    return {str(each.relative_to(path)): each.read_bytes() for each in path.rglob("*") if each.is_file()}


def with_ports(*attributes):
    ports = [dataclasses.replace(SPECS["knobs"].ports[2], attribute=each, index=n) for n, each in enumerate(attributes)]
    return dataclasses.replace(SPECS["knobs"], ports=tuple(ports))


def test_the_command_builds_and_installs_several_formats(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "LV2_PATH": "/usr/lib/lv2"}
    options = ["--format", "lv2", "--format", "vst3", "-o", "my gain", "--install"]
    done = command("aot", EXAMPLES / "gain.py", *options, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert f"export LV2_PATH={tmp_path}/.lv2:/usr/lib/lv2" in done.stdout
    for name in ("lv2", "vst3"):
        assert f"installed {tmp_path}/.{name}/my gain.{name}" in done.stdout
        assert files_in(tmp_path / f".{name}/my gain.{name}") == files_in(tmp_path / f"my gain.{name}")
    assert list(files_in(tmp_path / "my gain.vst3")) == [f"Contents/{os.uname().machine}-linux/my gain.so"]
    assert files_in(tmp_path / "my gain.lv2") == files_in(bundle(EXAMPLES / "gain.py", "lv2"))


@formats
@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_rebuild_leaves_the_old_library_to_its_hosts_and_keeps_additions(format, can_exchange, tmp_path, monkeypatch):
    path = tmp_path / f"a{format.SUFFIX}"
    package(format, path)
    (path / "mine").mkdir()
    (path / "mine/notes.txt").write_text("kept")
    if not can_exchange:
        monkeypatch.setattr(ctypes, "CDLL", lambda name: None)
    with open(library_of(path), "rb") as held:
        package(
            format, path, SPECS["spy"], link=lambda library: library.write_bytes(example("gain").read_bytes() + b"new")
        )
        assert held.read() == example("gain").read_bytes()
    assert library_of(path).read_bytes().endswith(b"new")
    assert files_in(path)["mine/notes.txt"] == b"kept" and len(files_in(path)) == (4 if format is lv2 else 2)
    assert list(tmp_path.iterdir()) == [path]


def test_an_lv2_library_is_renamed_when_its_ports_change(tmp_path):
    names = []
    for spec in (with_ports("a", "b"), dataclasses.replace(with_ports("a", "b"), name="New"), with_ports("b", "a")):
        package(lv2, tmp_path / "a.lv2", spec)
        names.append(library_of(tmp_path / "a.lv2").name)
    assert names[0] == names[1] != names[2]


@formats
def test_a_failed_build_leaves_the_old_bundle(format, tmp_path):
    def fail(library):
        library.write_text("half")
        raise BuildError("no")

    package(format, path := tmp_path / f"a{format.SUFFIX}")
    before = files_in(tmp_path)
    with pytest.raises(BuildError):
        package(format, path, SPECS["spy"], link=fail)
    assert files_in(tmp_path) == before and list(tmp_path.iterdir()) == [path]


@formats
def test_only_our_own_bundle_or_an_empty_folder_is_replaced(format, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    foreign, other, file, ours = (tmp_path / f"{name}{format.SUFFIX}" for name in ("foreign", "other", "file", "ours"))
    package(format, foreign, link=lambda library: shutil.copy("/bin/true", library))
    another = lv2 if format is vst3 else vst3
    package(another, tmp_path / f"other{another.SUFFIX}")
    (tmp_path / f"other{another.SUFFIX}").rename(other)
    file.write_text("text")
    ours.mkdir()
    package(format, ours)
    shutil.copytree(foreign, tmp_path / format.SUFFIX / ours.name)
    before = files_in(tmp_path)
    for attempt in (
        *(lambda path=path: package(format, path) for path in (foreign, other, file)),
        lambda: format.install(ours),
    ):
        with pytest.raises(Error, match="exists, and is not a bundle that numdssi built in this format"):
            attempt()
    with pytest.raises(Error, match="the folder .*absent does not exist"):
        package(format, tmp_path / "absent" / ours.name)
    with pytest.raises(Error, match="cannot write .*too long"):
        package(format, tmp_path / f"{'x' * 300}{format.SUFFIX}")
    monkeypatch.setenv("HOME", str(file))
    with pytest.raises(Error, match="cannot create .*Not a directory"):
        format.install(ours)
    assert files_in(tmp_path) == before


@formats
def test_a_bundle_needs_its_suffix(format, tmp_path):
    with pytest.raises(Error, match=f"hosts look only in folders whose names end with {format.SUFFIX}"):
        package(format, tmp_path / "a.so")


@formats
def test_a_link_is_followed_and_a_bundle_can_be_built_where_it_is_installed(format, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / format.SUFFIX).mkdir()
    link = Path(tmp_path, format.SUFFIX, f"a{format.SUFFIX}")
    link.symlink_to(tmp_path / link.name)
    package(format, link)
    assert format.install(link)[0] == f"installed {link}"
    assert link.is_symlink() and library_of(tmp_path / link.name)


def test_identities_never_change():
    found = {label: (identity.uri_of(spec), identity.class_id_of(spec).hex()) for label, spec in SPECS.items()}
    assert found["ducker"] == ("urn:numdssi:plugin:ducker", "570fa133dd0e5a1aa5edf70bd856719b")
    assert found["spy"] == ("urn:numdssi:plugin:Some%3A%20One:spy", "34f448a78df35e8786559d9c99894786")
    assert found["panel"] == ("https://example.org/plugins#panel", "df4ef277579c5fa59eaa9fc56722a13e")
    assert found["late"][1] == "0123456789abcdef0123456789abcdef"


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        *(
            (uri, "hosts cannot use the uri")
            for uri in ("", "drive", "urn:a b", "urn:a> . <urn:b", "urn:ü", "urn:%z", "urn:a\n")
        ),
        ("urn:uuid:1234", "does not hold a UUID"),
    ],
)
def test_a_bad_uri_is_refused(uri, message, tmp_path):
    with pytest.raises(BuildError, match=rf"subjects.py:\d+: error: .*{message}"):
        package(lv2, tmp_path / "a.lv2", dataclasses.replace(SPECS["spy"], uri=uri))


def test_clashes_are_refused(tmp_path):
    with pytest.raises(BuildError, match="knobs and spy have the same uri, urn:example:knobs"):
        identity.require_distinct([SPECS["knobs"], dataclasses.replace(SPECS["spy"], uri="urn:example:knobs")])
    with pytest.raises(BuildError, match="the LV2 symbol of é, _ue9_, is taken"):
        package(lv2, tmp_path / "a.lv2", with_ports("_ue9_", "é"))
    with pytest.raises(BuildError, match="knob17799 and knob34090 happen to have the same parameter id"):
        parameters.parameters_of(with_ports("knob17799", "knob34090"))


def test_an_author_is_told_what_a_format_cannot_carry():
    def notes(format, spec):
        return [note.partition(": note: ")[2] for note in format.notes(spec)]

    assert notes(lv2, SPECS["knobs"]) == ["LV2 hosts will show corner as a fraction of the sample rate"]
    assert notes(lv2, dataclasses.replace(SPECS["keyed"], files=())) == [
        "LV2 hosts cannot list the programs of get_program; use programs = [...]",
        "LV2 hosts can set only the keys that are declared with numdssi.FileKey",
    ]
    assert notes(vst3, SPECS["knobs"]) == [
        "VST3 hosts send no MIDI to a plugin without run_synth, so none will move cutoff"
    ]
    assert notes(vst3, SPECS["keyed"]) == ["VST3 hosts can set configure keys only by loading a preset or a project"]
    assert notes(lv2, SPECS["spy"]) == notes(vst3, SPECS["panel"]) == []


def test_vst3_names_its_folder_after_the_architecture(tmp_path):
    tool("aarch64-linux-gnu-ld")
    path = numdssi.aot(EXAMPLES / "thru.py", tmp_path / "thru.vst3", format="vst3", architecture="aarch64")
    assert (path / "Contents/aarch64-linux/thru.so").read_bytes()[18] == 183
