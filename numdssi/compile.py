"""The pipeline, from an author's file to a library.

class -> spec -> Numba's typing and cfunc -> real-time audit -> vector code for each CPU level
      -> the format's glue and descriptors -> objects -> link
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from ._api.source import load_source, source_hidden_by
from ._build import installing, launchers, linking
from ._build.constructors import with_constructors
from ._build.objects import Compiled, adapter_of, build_objects, compile_methods
from ._model import targets
from ._model.errors import BuildError

__all__ = ["aot", "explain", "listing"]

_PathLike = str | os.PathLike[str]


def aot(
    source: _PathLike,
    output: _PathLike | None = None,
    *,
    format: Literal["dssi", "lv2", "vst3", "clap"] = "dssi",
    install: bool = False,
    gui: bool = False,
    architecture: Literal["x86_64", "aarch64"] | None = None,
    report: Callable[[str], object] | None = None,
) -> Path:
    """Build every plugin that a file defines into one library or bundle, and return its path.

    The output is the file's name with the format's suffix, in the current folder, unless one is given. `install` also
    puts it where hosts look, and `gui` adds a window for DSSI hosts. `report` is called with each remark on the build.
    Raises `BuildError`, and then leaves an earlier output as it was.
    """
    adapter, levels = adapter_of(format), targets.levels_of(architecture)
    loaded = load_source(source)
    path = Path(output or loaded.path.stem + getattr(adapter, "SUFFIX", ".so"))
    if path.suffix == ".py" or (path.exists() and path.samefile(loaded.path)):
        raise BuildError(f"the output {path} would replace Python source", remedy="Give another name with -o.")
    if gui and format != "dssi":
        raise BuildError(f"{format} hosts draw the controls themselves", remedy="Use --gui with the dssi format.")
    if gui:
        launchers.check_name(path)
    linking.find_linker(levels[0])
    remarks: list[str] = []
    objects = build_objects(loaded.plugins, loaded, levels, format, remarks.append)

    def link(library: Path) -> None:
        linking.link(objects, library, adapter.EXPORTS, levels[0])

    remarks += [note for spec in loaded.plugins for note in adapter.notes(spec)]
    if format == "dssi":
        link(path)
        if hidden := source_hidden_by(path):
            remarks.append(
                f"warning: outside plugin files, `import {hidden.stem}` now finds {path.name} and not {hidden.name}."
                f' Give numdssi the path "{hidden.name}" instead, or delete {path.name} and build elsewhere with -o.'
            )
        remarks += launchers.write_launchers(path, loaded) if gui else []
        remarks += installing.install_library(path) if install else []
        remarks += launchers.install_launchers(path) if gui and install else []
    else:
        adapter.package(link, loaded.plugins, levels, path)
        remarks += adapter.install(path) if install else []
    if report:
        for remark in remarks:
            report(remark)
    return path


def _compiled(source: _PathLike, architecture: str | None) -> Compiled:
    levels = targets.levels_of(architecture)
    return with_constructors(load_source(source).plugins, lambda plugins: compile_methods(plugins, levels))


def explain(source: _PathLike, *, architecture: Literal["x86_64", "aarch64"] | None = None) -> list[str]:
    """For each loop of a file's audio methods, whether it runs in vectors and how wide, else why not."""
    return _compiled(source, architecture).explanation


def listing(
    source: _PathLike,
    language: Literal["ir", "asm"] = "ir",
    *,
    architecture: Literal["x86_64", "aarch64"] | None = None,
) -> str:
    """The optimised LLVM IR, or the assembly, of a file's methods at each CPU level."""
    parts = _compiled(source, architecture).parts
    if language == "ir":
        return "\n".join(f"; {part.title}\n{part.module}" for part in parts)
    return "\n".join(f"# {part.title}\n{targets.machine(part.level).emit_assembly(part.module)}" for part in parts)
