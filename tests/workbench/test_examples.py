import pytest
from support.building import EXAMPLES, example

import numdssi


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in EXAMPLES.glob("*.py") if "numdssi.plugin" in path.read_text())
)
def test_every_example_passes_check(name):
    assert [str(each) for each in numdssi.check(example(name))] == []
