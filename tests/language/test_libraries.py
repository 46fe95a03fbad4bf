"""What only a whole library in a host can show."""

from pathlib import Path

import numpy as np
import pytest
from support import dssi
from support.building import built
from support.strict_host import StrictHost

import numdssi

SOURCE = Path(__file__).parent / "plugins" / "effects.py"


def line_with(text):
    return next(number for number, line in enumerate(SOURCE.read_text().splitlines(), 1) if text in line)


@pytest.mark.parametrize("interpret", [False, True])
def test_each_kind_of_port_has_its_type(interpret):
    instance = numdssi.load(SOURCE if interpret else built(SOURCE), 8000, label="ports", interpret=interpret)
    last = np.sqrt(599_999)
    np.testing.assert_allclose(instance.process(np.ones(9))[0], [0.5, 2000, 0.75, -2, 2, 0, 9, 0, 1 + last], 1e-6)
    instance.select_program("Flat")
    np.testing.assert_allclose(instance.process(np.ones(9))[0, 3:], [3, 0, 1, 9, 0, 13 + last], 1e-6)
    assert instance.latency == 2


def test_noise_has_the_distributions_that_were_asked_for():
    uniform, normal, dice, stored = numdssi.load(built(SOURCE), label="noise").process(frames=60_000)
    assert -1 <= uniform.min() < -0.99 < 0.99 < uniform.max() < 1
    assert np.histogram(uniform, 10)[0] == pytest.approx([6000] * 10, rel=0.06)
    assert abs(np.corrcoef(uniform[1:], uniform[:-1])[0, 1]) < 0.02
    assert (normal.mean(), normal.std()) == pytest.approx((1, 2), rel=0.03)
    assert np.bincount(dice.astype(int)) == pytest.approx([0] + [10_000] * 6, rel=0.05)
    assert len(set(stored)) > 1000 and stored.mean() == pytest.approx(0.5, abs=0.05)


def test_noise_belongs_to_the_instance_and_restarts_with_it():
    first, second, seeded = (numdssi.load(built(SOURCE), label="noise", controls={"seed": k}) for k in (0, 0, 1))
    block = first.process(frames=64)
    assert not np.array_equal(first.process(frames=64)[0], block[0])
    assert np.array_equal(second.process(frames=64), block)
    assert not np.array_equal(seeded.process(frames=64)[0], block[0])
    first.reset()
    assert np.array_equal(first.process(frames=64), block)


def test_a_fault_silences_its_block_and_names_its_line(capfd):
    with dssi.Instance(built(SOURCE), "faulty") as instance:
        instance.connect(place=1).activate()
        assert [instance.render(2, place=place).tolist() for place in (1, 2, 0)] == [[3, 1], [0, 0], [2, 1]]
        assert capfd.readouterr().err == ""
    assert f"fault at {SOURCE}:{line_with('# the fault')}: IndexError" in capfd.readouterr().err


def test_instantiation_methods_can_print(capfd):
    dssi.Instance(built(SOURCE), "allocating", sample_rate=12345).close()
    assert capfd.readouterr().out == "rate 12345, half 0.5!\n"


def test_instantiation_methods_leak_nothing_even_when_they_fault(capfd):
    with StrictHost(built(SOURCE), "allocating", valgrind=True) as host:
        host("cycle", 4), host("unload")  # leaving the block checks valgrind's exit status
    assert f"{SOURCE}:{line_with('# the lengths differ')}: ValueError" in capfd.readouterr().err
