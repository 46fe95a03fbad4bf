"""`--explain` says what to do, or that nothing is needed, whatever it reports."""

import ast
from pathlib import Path

import pytest

from numdssi._compiler import optimise
from numdssi._compiler.optimise.advice import advice_on, in_authors_terms


def reasons():
    """Every text that the optimiser raises as a reason, or that `obstacle_in` returns."""
    found = set()
    for path in Path(optimise.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "Unsupported":
                found.add(getattr(node.args[0], "value", None))
            if isinstance(node, ast.FunctionDef) and "obstacle" in node.name:
                texts = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
                found.update(each for each in texts if str(each).startswith("it "))
    return sorted(each for each in found if isinstance(each, str))


def test_every_reason_has_advice():
    assert len(reasons()) > 30
    assert [each for each in reasons() if not advice_on(in_authors_terms(f"loop not vectorised: {each}"))] == []


def test_an_unknown_reason_has_none():
    assert advice_on("loop not vectorised: it is Tuesday") is None


@pytest.mark.parametrize("callee", ["numdssi.release", "numdssi.kernel.vector.roots.12ab", "llvm.ctpop.i64"])
def test_the_compilers_own_names_are_not_shown(callee):
    assert "." not in in_authors_terms(f"it calls {callee}")
