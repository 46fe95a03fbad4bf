"""What fuses costs nothing: it compiles to the very loop that one statement gives, and reserves no memory."""

import re

import pytest

import numdssi
from numdssi._api.source import load_source
from numdssi._build.objects import compile_methods
from numdssi._model import scratch, targets

PLUGIN = """
def squash(v, knee=1.0):
    return v / (knee + np.abs(v))

def scaled(v, gain):
    louder = v * gain
    return louder + 1

@numdssi.plugin
class Subject:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    flag = numdssi.Toggle()
    now: NDArray[np.float32] = np.zeros(8)
    before: NDArray[np.float32] = np.zeros(8)

    def run(self, n):
        x = self.input
        {}
"""


@pytest.fixture
def compiled(write_plugin):
    def build(*lines):
        source = load_source(write_plugin(PLUGIN.format("\n        ".join(lines))))
        return compile_methods(source.plugins, targets.levels_of()[:1])

    return build


def operations(result):
    return sorted(re.findall(r"\b(?:f(?:add|mul|div)|load|store) <\d+ x float>", str(result.parts[1].module)))


@pytest.mark.parametrize(
    "named, fused",
    [
        (["driven = 4 * x", "shaped = np.abs(driven)", "self.output[:] = shaped + x"], "np.abs(4 * x) + x"),
        (["self.output[:] = scaled(squash(x), 3) * x"], "(x / (1.0 + np.abs(x)) * 3 + 1) * x"),
        (
            ["wet = x * x", "gain = 2.0 if self.flag else 3.0", "self.output[:] = wet * gain"],
            "x * x * (3.0 - self.flag)",
        ),
    ],
)
def test_a_name_that_is_used_once_costs_nothing(compiled, named, fused):
    result = compiled(*named)
    assert result.scratch == [None] and operations(result) == operations(compiled(f"self.output[:] = {fused}")) != []


def test_a_small_array_of_a_constant_size_needs_no_scratch(compiled):
    result = compiled(
        "for i in np.arange(n):", "    pair = np.zeros(4)", "    pair[i % 4] = x[i]", "    self.output[i] = pair[1]"
    )
    assert result.scratch == [None]


def test_a_swap_counts_no_references(compiled):
    result = compiled(
        "for i in range(n):", "    self.now, self.before = self.before, self.now", "    self.now[0] += x[i]"
    )
    assert result.scratch == [0] and not any(f"@{each}(" in str(result.parts[1].module) for each in scratch.SYMBOLS)


def test_a_loop_over_a_temporary_runs_in_vectors(compiled):
    lines = "wet = np.zeros(n)", "for i in range(n):", "    wet[i] = squash(x[i])", "self.output[:] = wet * wet"
    result = compiled(*lines)
    assert result.scratch == [scratch.FOR_TEMPORARIES] and not any("not vec" in each for each in result.explanation)


@pytest.mark.parametrize("depth", [34, 200])
def test_helpers_nest_deeply_and_the_limit_is_named(write_plugin, depth):
    helpers = "def h0(x): return x\n" + "".join(f"def h{k + 1}(x): return 0.9 * h{k}(x)\n" for k in range(depth))
    source = write_plugin(helpers + PLUGIN.format(f"self.output[0] = h{depth}(x[0])"))
    if depth > 128:
        with pytest.raises(numdssi.BuildError, match="nested more than 128 deep"):
            numdssi.load(source)
    else:
        assert numdssi.render(source, [1.0])[0, 0] == pytest.approx(0.9**depth)
