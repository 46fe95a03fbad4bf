"""LV2 as its specification has it: the Turtle through lilv and sord, the layouts through the headers, and the calls."""

import os
import re
import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.building import tool
from support.formats import AWKWARD, KNOBS, SUBJECTS, bundle, state, uri_of
from support.lv2 import PROGRAM, STATE, Lv2, atom, midi, patch, urid

from numdssi._formats.lv2 import abi, records
from numdssi._runtime.native import Struct, offsetof, sizeof

LOAD = "urn:numdssi:plugin:keyed#key-load"


def test_layouts_constants_and_uris_match_the_headers(tmp_path):
    checks = [(name, value) for name, value in vars(abi).items() if name.startswith("LV2_") and isinstance(value, int)]
    for name, struct_ in vars(abi).items():
        if name.startswith("LV2_") and isinstance(struct_, type) and issubclass(struct_, Struct):
            checks += [(f"offsetof({name}, {field})", offsetof(struct_, field)) for field in struct_.__annotations__]
            checks.append((f"sizeof({name})", sizeof(struct_)))
    for name in (
        "CORE",
        "ATOM",
        "MIDI",
        "PATCH",
        "PORT_GROUPS",
        "PORT_PROPS",
        "PRESETS",
        "RESIZE_PORT",
        "STATE",
        "UNITS",
    ):
        checks.append((f'strcmp(LV2_{name}_PREFIX, "{getattr(abi, name)}")', 0))
    for uri in (*records.URIS.values(), abi.URID + "map", abi.WORKER + "schedule"):
        if found := re.search(r"/(\w+)#(\w+)$", uri):
            checks.append((f'strcmp(LV2_{found[1].upper()}__{found[2]}, "{uri}")', 0))
    folders = [
        "atom",
        "midi",
        "patch",
        "port-groups",
        "port-props",
        "presets",
        "resize-port",
        "state",
        "time",
        "units",
        "worker",
    ]
    headers = ["stdio.h", "stddef.h", "string.h", "lv2/urid/urid.h", *(f"lv2/{name}/{name}.h" for name in folders)]
    lines = "".join(f'printf("%ld\\n", (long)({expression}));' for expression, _ in checks)
    (tmp_path / "probe.c").write_text("".join(f"#include <{name}>\n" for name in headers) + f"int main() {{{lines}}}")
    subprocess.run([tool("gcc"), "probe.c", "-o", "probe"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "probe"]).split()
    assert len(checks) > 80
    assert [(name, int(value)) for (name, _), value in zip(checks, printed, strict=True)] == checks


@pytest.fixture(scope="module")
def triples():
    """{subject: {the end of a predicate: objects}}, as sord reads them."""
    found = {}
    (path,) = bundle(SUBJECTS, "lv2").glob("plugin-*.ttl")
    for line in subprocess.check_output([tool("sordi"), "-o", "ntriples", path], text=True).splitlines():
        subject, predicate, thing = line.removesuffix(" .").split(" ", 2)
        if thing.startswith('"'):
            thing = thing[1 : thing.rindex('"')].encode("ascii", "backslashreplace").decode("unicode_escape")
        else:
            thing = re.sub(r"^http://lv2plug.in.*#", "", thing.strip("<>"))
        found.setdefault(subject.strip("<>"), {}).setdefault(re.split("[#/]", predicate[:-1])[-1], []).append(thing)
    return found


def ports_of(triples, label):
    ports = sorted((triples[node] for node in triples[uri_of(label)]["port"]), key=lambda port: int(port["index"][0]))
    return {port["symbol"][0]: port for port in ports}


def test_authors_text_stays_text(triples):
    plugin, ports = triples[uri_of("knobs")], ports_of(triples, "knobs")
    assert "urn:x" not in triples
    assert plugin["name"] == [AWKWARD * 4] and plugin["comment"] == [f"Copyright: {AWKWARD}"]
    maker = triples[triples[plugin["project"][0]]["maintainer"][0]]
    assert maker["name"] == ports["input"]["name"] == triples[LOAD]["label"] == [AWKWARD]
    unit = triples[ports["gr_uf6__udf_e"]["unit"][0]]
    assert unit["symbol"] == [AWKWARD] and unit["render"][0] % 1 == f"1.000000 {AWKWARD}"
    points = sorted((triples[node]["value"], triples[node]["label"]) for node in ports["wave"]["scalePoint"])
    assert points == [(["0.0"], ["saw"]), (["1.0"], [AWKWARD]), (["2.0"], ["1"])]


def test_controls_are_described_exactly(triples):
    ports = ports_of(triples, "knobs")
    assert [float(port["default"][0]) for port in list(ports.values())[2:]] == [*KNOBS[:5], 0.1, 0.3, 1]
    assert (ports["cutoff"]["unit"], ports["cutoff"]["portProperty"]) == (["hz"], ["logarithmic"])
    assert triples[ports["cutoff"]["binding"][0]]["controllerNumber"] == ["74"]
    properties = [sorted(ports[name]["portProperty"]) for name in ("voices", "wave", "bright")]
    assert properties == [["integer"], ["enumeration", "integer"], ["toggled"]]
    assert ports_of(triples, "late")["latency"]["designation"] == ["latency"]


def test_groups_files_and_presets_keep_their_names(triples):
    ducker, ports = uri_of("ducker"), ports_of(triples, "ducker")
    assert ports.pop("numdssi_enabled")["designation"] == ["enabled"]
    assert [(port["group"][0].removeprefix(ducker), *port["designation"]) for port in ports.values()] == [
        *(("#numdssi_input", "left"), ("#numdssi_sidechain", "center"), ("#numdssi_input", "right")),
        *(("#numdssi_output", "left"), ("#numdssi_output", "right"), ("#numdssi_output_2", "center")),
    ]
    assert "StereoGroup" in triples[triples[ducker]["mainOutput"][0]]["type"]
    assert triples[f"{ducker}#numdssi_sidechain"]["sideChainOf"] == triples[ducker]["mainInput"]
    assert list(ports_of(triples, "keyed")) == ["output", "trim", "numdssi_events", "numdssi_notices"]
    assert triples[uri_of("keyed")]["writable"] == [LOAD] and triples[LOAD]["range"] == ["Path"]
    assert triples[triples["https://example.org/plugins#panel/preset-130-005"]["bank"][0]]["label"] == ["Bank 130"]


def test_lilv_finds_every_plugin():
    environment = os.environ | {"LV2_PATH": str(bundle(SUBJECTS, "lv2").parent)}
    listed = subprocess.run([tool("lv2ls")], env=environment, capture_output=True, text=True).stdout.split()
    assert listed == sorted(map(uri_of, ["spy", "panel", "knobs", "late", "ducker", "faulty", "keyed"]))


def test_ports_may_be_disconnected_or_hold_nonsense():
    with Lv2("knobs", features=()) as plugin:
        assert plugin.run()[0, :7].tolist() == np.float32(KNOBS).tolist()
        assert plugin.run(cutoff=np.nan, voices=1e9, corner=0.25)[0, [0, 2, 5]].tolist() == [
            np.float32(1234.56),
            12,
            12000,
        ]
        plugin.connect(4, None), plugin.connect(0, None), plugin.connect(999, None)
        assert plugin.run()[0, 2] == 5


def test_instantiation_fails_cleanly(capfd):
    assert not Lv2("spy", features=()).handle
    assert not Lv2("faulty", rate=12345).handle
    assert not Lv2("faulty", rate=float("nan")).handle
    assert re.search(
        "spy: it needs a host with LV2's urid:map.*not at this rate.*impossible", capfd.readouterr().err, re.S
    )


def test_midi_moves_a_control_until_its_port_moves_and_never_writes_to_the_port():
    with Lv2("panel") as plugin:
        sound = plugin.run(4, [(2, midi(0x90, 60, 1)), (2, midi(0xB0, 74, 127))])
        assert sound[1].tolist() == [1, 1, 5.5, 5]
        assert plugin.run(4)[0, 0] == 100 and plugin.cells["level"][0] == np.float32(7.3)
        saved = plugin.save()
        assert plugin.run(4, level=9)[:, 0].tolist() == [9, 5]
    with Lv2("panel") as plugin:
        assert plugin.restore(saved) and plugin.save() == saved
        assert plugin.run(4)[:, 0].tolist() == [100, 5]
        assert plugin.run(4, level=9)[0, 0] == 9


def test_a_preset_selects_its_program_and_overrides_midi():
    with Lv2("panel") as plugin:
        plugin.run(4, [(0, midi(0xB0, 74, 127))])
        assert plugin.restore({PROGRAM: ("atom#Long", struct.pack("q", 130 << 32 | 5))})
        assert plugin.run(4, level=3)[:, 0].tolist() == [3, 1 + 13600 + 1000]


def test_a_path_goes_through_the_worker_and_comes_back_as_a_notice(tmp_path, capfd):
    (path := tmp_path / "sieben ü").write_text("7")
    notice, changed = bytes(8) + patch("Set", LOAD, path), struct.pack("I", urid("state#StateChanged"))
    with Lv2("keyed") as plugin:
        assert not plugin.run(events=[(0, patch("Set", LOAD, path)), (0, patch("Set", "urn:other", path))]).any()
        assert len(plugin.jobs) == 1 and not plugin.notices
        plugin.work()
        assert (plugin.run(room=16) == 7).all() and not plugin.notices
        plugin.run()
        assert plugin.notices.startswith(notice) and plugin.notices.endswith(changed)
        for request, answer in ((patch("Get"), notice), (patch("Get", LOAD), notice), (patch("Get", "urn:other"), b"")):
            plugin.run(events=[(0, request)])
            assert plugin.notices == answer
        plugin.run(events=[(0, patch("Set", LOAD, tmp_path / "absent"))])
        plugin.work()
        assert (plugin.run() == 7).all() and plugin.notices == notice
    assert re.search("keyed: cannot set load: subjects.py:.*FileNotFoundError", capfd.readouterr().err)


def test_a_host_can_move_the_files_of_a_state(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old/file").write_text("7")
    with Lv2("keyed") as plugin:
        assert plugin.restore(state("keyed", keys={"load": tmp_path / "old/file", "offset": 1}))
        saved = plugin.save(tmp_path / "old")
        assert set(saved) == {STATE, LOAD} and saved[LOAD] == ("atom#Path", b"HERE/file\0")
        assert plugin.restore({}) and not plugin.run().any()
        assert plugin.restore(saved, (tmp_path / "old").rename(tmp_path / "new"))
        assert (plugin.run() == 8).all() and b"new/file" in plugin.notices


def test_any_atoms_are_survived():
    kinds = st.sampled_from(["midi#MidiEvent", "atom#Object", "atom#Path"])
    message = patch("Set", LOAD, "/absent")
    damaged = st.builds(
        lambda at, byte: message[:at] + byte + message[at + 1 :], st.integers(0, 63), st.binary(min_size=1, max_size=1)
    )
    with Lv2("keyed") as plugin:

        @given(st.lists(st.tuples(st.integers(-(2**63), 2**63 - 1), st.builds(atom, kinds, st.binary()) | damaged)))
        def check(events):
            sound = plugin.run(16, events)
            plugin.work()
            assert ((sound >= 0) & (sound <= 1)).all()

        check()
