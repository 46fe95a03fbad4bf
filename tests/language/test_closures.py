from pathlib import Path

import pytest
from support.cases import cases_in, check


@pytest.mark.parametrize("case", cases_in(Path(__file__).parent / "cases" / "closures.py"))
def test_closures(case):
    check(case)
