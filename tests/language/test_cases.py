"""Each case in cases/ gives what plain Python gives, or the fault or the error that its comment names."""

from pathlib import Path

import pytest
from support.cases import cases_in, check

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize("case", cases_in(CASES / "python.py"))
def test_python(case):
    check(case)


@pytest.mark.parametrize("case", cases_in(CASES / "classes.py"))
def test_classes(case):
    check(case)


@pytest.mark.parametrize("case", cases_in(CASES / "arrays.py"))
def test_arrays(case):
    check(case)


@pytest.mark.parametrize("case", cases_in(CASES / "faults.py"))
def test_faults(case):
    check(case)


@pytest.mark.parametrize("case", cases_in(CASES / "mistakes.py"))
def test_mistakes(case):
    check(case)


@pytest.mark.parametrize("case", cases_in(CASES / "temporaries.py"))
def test_temporaries(case):
    check(case)


@pytest.mark.parametrize("case", cases_in(CASES / "integers.py"))
def test_integers(case):
    check(case)


@pytest.mark.parametrize("case", cases_in(CASES / "order.py"))
def test_order(case):
    check(case)
