"""The state that both formats save, and the faults that both contain."""

import re
import struct
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.clap import Clap, value
from support.formats import bundle, record, state
from support.lv2 import STATE, Lv2
from support.vst3 import Vst3

hosts = pytest.mark.parametrize("host", [Lv2, Vst3, Clap])


def saved_by(plugin):
    saved = plugin.save()
    return saved[STATE][1] if isinstance(plugin, Lv2) else saved


@hosts
def test_a_state_is_written_as_documented(host):
    given_state = state("panel", {"level": 12.5, "steps": -1, "corner": 0.25}, program=(130, 5))
    with host("panel") as plugin:
        assert plugin.restore(given_state)
        assert plugin.run()[:, 0].tolist() == [12.5, 13599]
        assert saved_by(plugin) == given_state
        assert plugin.restore(state("panel"))  # which must also undo what select_program did
        assert plugin.run()[:, 0].tolist() == [pytest.approx(7.3), 1]


@hosts
def test_what_a_later_build_may_add_is_skipped_and_values_are_held_in_range(host):
    controls = {"gone": 1, "first": 1, "count": 5, "level": 1e300, "steps": float("nan")}
    with host("panel") as plugin:
        assert plugin.restore(state("panel", controls, program=(9, 9), more=record(99, b"future")))
        assert plugin.run()[:, 0].tolist() == [100, 1]


@hosts
def test_a_bad_state_is_refused_and_changes_nothing(host, capfd):
    good, other = state("keyed", {"trim": 0.5}, {"offset": 2}), state("keyed", {"trim": 1}, {"offset": 30}, (0, 1))
    malformed = [b"x", record(1, bytes(8)), record(1, bytes(8) + b"trim"), record(2, b"key\0"), record(2, b"")]
    malformed += [record(2, b"a\0b\0c\0"), record(3, b"123"), record(3, b"\xff" * 8), struct.pack("<II", 1, 2**32 - 1)]
    bad = [other[:size] for size in range(len(other))]
    bad += [other[:at] + bytes([other[at] ^ 0x10]) + other[at + 1 :] for at in range(len(other))]
    bad += [state("keyed", keys={"offset": 30}, more=each) for each in malformed]
    bad += [state("panel"), state("keyed", version=2), b"<?xml version='1.0'?>" * 9]
    with host("keyed") as plugin:
        assert plugin.restore(good)
        assert not any(map(plugin.restore, bad))
        assert (plugin.run() == 2.5).all() and saved_by(plugin) == good
    reasons = re.findall("numdssi: keyed: refused a saved state: (.*)", capfd.readouterr().err)
    assert len(reasons) == len(bad)
    assert reasons[-3:] == ["it is another plugin's", "a newer numdssi saved it", "it is not a numdssi plugin's"]
    assert {"it is cut short or damaged", "it is damaged"} < set(reasons)


def test_any_records_under_a_good_checksum_are_survived():
    records = st.lists(st.builds(record, st.integers(0, 4), st.binary(max_size=20)) | st.binary(max_size=9))
    with Vst3("panel") as plugin:

        @given(records.map(b"".join))
        def check(more):
            before = plugin.save()
            assert plugin.restore(state("panel", more=more)) or plugin.save() == before
            assert zlib.crc32(plugin.save()) == 0x2144DF1C  # that of anything that ends with its own

        check()


@hosts
def test_keys_that_a_state_lacks_are_unset(host, tmp_path):
    (tmp_path / "file").write_text("7")
    with host("keyed") as plugin:
        for keys, sample in (({"load": tmp_path / "file", "offset": 1}, 8), ({"offset": 1}, 1), ({}, 0)):
            assert plugin.restore(state("keyed", {"trim": 0}, keys))
            assert saved_by(plugin) == state("keyed", {"trim": 0}, keys)
            assert (plugin.run() == sample).all()


@hosts
def test_a_key_whose_file_is_missing_is_reported_and_not_lost(host, tmp_path, capfd):
    given_state = state("keyed", {"trim": 0.5}, {"load": tmp_path / "file", "offset": 1})
    with host("keyed") as plugin:
        assert plugin.restore(given_state) and (plugin.run() == 1.5).all()
        assert re.search("numdssi: keyed: cannot set load: .*No such file", capfd.readouterr().err)
        assert saved_by(plugin) == given_state
        (tmp_path / "file").write_text("7")
        assert plugin.restore(given_state) and (plugin.run() == 8.5).all()


def test_a_state_survives_ports_being_added_and_reordered(write_plugin):
    source = write_plugin("""
        @numdssi.plugin(label="renamed", uri="https://example.org/plugins#panel")
        class Panel:
            extra = numdssi.Control(0.0, 1.0, default=0.25)
            steps = numdssi.Integer(-20, 50)
            output = numdssi.AudioOut()
            level = numdssi.Control(0.0, 1000.0)

            def run(self, n):
                self.output[0], self.output[1], self.output[2] = self.level, self.steps, self.extra
    """)
    with Vst3("panel") as old, Vst3("panel", bundle(source, "vst3")) as new:
        old.run(points={"level": [(0, 0.5)], "steps": [(0, 1.0)]})
        assert new.restore(old.save())
        assert new.run()[0, :3].tolist() == [10, 5, 0.25]
        assert [new.parameter(index)[0] for index in (2, 1)] == [old.parameter(index)[0] for index in (0, 1)]


@hosts
def test_a_fault_silences_one_block_and_is_reported_later(host, capfd):
    with host("faulty") as plugin:
        for share in (1.0, 0.0):
            changes = {
                Lv2: {"reach": share * 100000},
                Vst3: {"points": {"reach": [(0, share)]}},
                Clap: {"events": [value(0, "reach", share * 100000)]},
            }
            sound = plugin.run(**changes[host])
            assert (sound == 1 - share).all()
        assert not capfd.readouterr().err
    assert re.search(r"numdssi: faulty: fault at .*subjects.py:\d+: .*\(1 time\)", capfd.readouterr().err)
