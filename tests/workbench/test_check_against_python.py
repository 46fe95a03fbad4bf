"""The `python` check of `numdssi check`."""

import re

import pytest

from numdssi._workbench.check.checking import outcomes

SOURCE = """
import math
import numpy as np
import numdssi

class Ports:
    input = numdssi.AudioIn()
    left = numdssi.AudioOut()
    right = numdssi.AudioOut()
    amount = numdssi.Control(0, 10, default=0)

@numdssi.plugin(label="same")
class Same(Ports):
    def run(self, n):
        self.left[:] = self.right[:] = np.tanh(self.amount + self.input)

@numdssi.plugin(label="wraps")
class Wraps(Ports):
    count: int
    def activate(self):
        self.count = 0
    def run(self, n):
        for i in range(n):
            self.left[i] = self.input[i]
            self.right[i] = 0.5 if self.count * int(self.amount > 5) * 2**54 >= 0 else -0.5
            self.count += 1

@numdssi.plugin(label="raises")
class Raises(Ports):
    def run(self, n):
        self.left[:] = self.right[:] = math.exp(math.log(self.amount))  # here

@numdssi.plugin(label="noise")
class Noise(Ports):
    def activate(self):
        np.random.seed(1)
    def run(self, n):
        self.left[:] = self.right[:] = np.random.uniform(-1, 1, n)
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    path = tmp_path_factory.mktemp("check") / "several.py"
    path.write_text(SOURCE)
    return {each.label: each for each in outcomes(path, only=["python"], timeout=120)}


def test_a_plugin_that_agrees_passes(found):
    assert found["same"].status == "ok"


def test_a_difference_is_given_with_its_output_its_frame_and_its_settings(found):
    assert found["wraps"].status == "warning"
    pattern = r"right parts .* frame 512 \(sample 0 of block 2\), where it is -0.5 and not 0.5.*every control at 60%"
    assert re.match(pattern, found["wraps"].text), found["wraps"].text


def test_an_exception_that_only_python_raises_is_given_with_its_line(found):
    line = next(number for number, text in enumerate(SOURCE.splitlines(), 1) if "# here" in text)
    assert found["raises"].status == "warning"
    assert re.search(rf"ValueError .*several.py:{line}\b", found["raises"].text), found["raises"].text


def test_noise_is_not_taken_for_a_fault(found):
    assert found["noise"].status == "skipped" and "random numbers" in found["noise"].text
