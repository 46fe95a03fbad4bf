"""Run every benchmark, and write the results into docs/benchmarks.md.

    python -m benchmarks                                       all of them
    python -m benchmarks throughput maths                      some sections
    python -m benchmarks --loads fm,eq --frames 256 --peers c  a quick look, which is only printed
    python -m benchmarks --loads fm --voices 1,16,320          the same, by the number of voices

`python -m benchmarks.throughput --help` lists the options for a quick look.
"""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

from numdssi._model.files import replacing
from numdssi._workbench.bench.timing import processor

from .harness import levels

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs/benchmarks.md"
_FIRST = ("throughput", "voices", "overheads", "maths")
_CHARTED = ("throughput", "voices")


def sections() -> list[str]:
    """The modules here that have a `main`."""
    found = [path.stem for path in sorted(HERE.glob("[!_]*.py")) if "\ndef main(" in path.read_text()]
    return [*_FIRST, *(name for name in found if name not in _FIRST)]


def with_section(page: str, name: str, text: str) -> str:
    """The page with this text between a section's markers, which are added at its end if it has none."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    block = f"{opening}\n{text.strip()}\n{closing}"
    if opening in page:
        return re.sub(f"{opening}.*?{closing}", lambda _: block, page, flags=re.DOTALL)
    purpose = ast.get_docstring(ast.parse((HERE / f"{name}.py").read_text())) or ""
    summary = " ".join(purpose.partition("\n\n")[0].split())
    return f"{page.rstrip()}\n\n## {name.replace('_', ' ').capitalize()}\n\n{summary}\n\n{block}\n"


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(f"{__doc__}\nThe sections are: {', '.join(sections())}.")
        return 0
    if arguments and arguments[0].startswith("-"):
        name = "voices" if any(each.startswith("--voices") for each in arguments) else "throughput"
        return subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], cwd=HERE.parent).returncode
    if unknown := [name for name in arguments if name not in sections()]:
        print(f"error: there is no section {unknown[0]!r}. The sections are: {', '.join(sections())}.", file=sys.stderr)
        return 2
    failed = []
    for name in arguments or sections():
        chart = ["--chart", str(PAGE.with_name(f"benchmarks-{name}.png"))] * (name in _CHARTED)
        jobs = ["--jobs", str(os.cpu_count() or 1)] * (name == "throughput")
        command = [sys.executable, "-m", f"benchmarks.{name}", *chart, *jobs]
        done = subprocess.run(command, cwd=HERE.parent, stdout=subprocess.PIPE, encoding="utf-8")
        print(f"\n## {name}\n\n{done.stdout}", flush=True)
        if done.returncode:
            failed.append(name)
            continue
        text = done.stdout if name == "throughput" else f"{processor()}, {levels.current()}.\n\n{done.stdout}"
        with replacing(PAGE) as draft:
            draft.write_text(with_section(PAGE.read_text("utf-8"), name, text), "utf-8")
    if failed:
        print(f"error: these failed, and keep their old figures in {PAGE.name}: {', '.join(failed)}", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
