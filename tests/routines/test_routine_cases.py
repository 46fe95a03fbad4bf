from pathlib import Path

import pytest
from support.cases import cases_in, check

CASES = Path(__file__).parents[1] / "language" / "cases"


@pytest.mark.parametrize("case", cases_in(CASES / "closures.py"))
def test_closures(case):
    check(case)


@pytest.mark.parametrize("case", cases_in(CASES / "routines.py"))
def test_routines(case):
    check(case)
