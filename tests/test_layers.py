"""Imports point one way, down the table of docs/architecture.md."""

import ast
import importlib.util
import re

import pytest
from support.building import ROOT

PACKAGE = ROOT / "numdssi"
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text("utf-8")
TABLE = ARCHITECTURE.partition("| Layer | Folder |")[2].partition("\n\n")[0].splitlines()[2:]
HEIGHTS = {name: -row for row, line in enumerate(TABLE) for name in re.findall(r"`(\w+)`", line.split("|")[2])}
FILES = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent != PACKAGE or not path.stem.startswith("__")]


def imported_by(text, package):
    """The dotted names that a source imports from numdssi: anywhere in it, and through importlib too."""
    for node in ast.walk(ast.parse(text)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            literal = re.match(r"f?'([\w.]*\w)", ast.unparse(node.args[0]))
            names = [importlib.util.resolve_name(literal[1], package)] if literal else []
        yield from (name for name in names if name.startswith("numdssi."))


def breaches(text, module):
    parts = module.split(".")
    for name in imported_by(text, ".".join(parts[:-1])):
        _, folder, *inner = name.split(".")
        if folder == parts[1] or folder not in HEIGHTS:
            continue
        if HEIGHTS[folder] > HEIGHTS[parts[1]]:
            yield f"{module} reaches up to {name}"
        elif any(each.startswith("_") for each in inner):
            yield f"{module} uses the private {name}"


def test_imports_point_down_and_leave_private_names_alone():
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8") for path in FILES}
    assert [breach for module, text in modules.items() for breach in breaches(text, module)] == []


@pytest.mark.parametrize(
    "line",
    [
        "from .._gui import main",
        "def late():\n    import numdssi._cli.aot",
        "importlib.import_module('numdssi._gui.main')",
        "from numdssi._model.spec import _private",
    ],
)
def test_a_breach_is_seen_however_it_is_spelled(line):
    assert len(list(breaches(line, "numdssi._build.objects"))) == 1


def test_the_architecture_page_names_every_folder():
    assert {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in FILES} == set(HEIGHTS)
    folders = {path.parent.name for path in FILES if path.parent != PACKAGE}
    assert {name for name in folders if not re.search(rf"[`./]{name}/?`", ARCHITECTURE)} == set()
