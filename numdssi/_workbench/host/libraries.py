"""Opening DSSI and LADSPA libraries, ours or not."""

import ctypes
import itertools
import os
import platform
import struct
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numdssi import abi
from numdssi._model import manifests
from numdssi._model.errors import Error

from . import bundles
from .plugin import Plugin, decoded, describe_foreign

_MOST_PLUGINS = 4096
_LOCK = threading.Lock()
_opened: dict[Path, dict[tuple[int, ...], tuple[Plugin, ...]]] = {}


def search_path() -> list[Path]:
    """The folders in which a library that is given by name is looked for."""
    listed = [os.environ.get(variable, "").split(":") for variable in ("DSSI_PATH", "LADSPA_PATH")]
    roots = ("/usr/local/lib", "/usr/lib", f"/usr/lib/{platform.machine()}-linux-gnu", "/usr/lib64")
    usual = [[os.path.expanduser(f"~/.{kind}"), *(f"{root}/{kind}" for root in roots)] for kind in ("dssi", "ladspa")]
    return [Path(folder) for folder in itertools.chain(*listed, *usual) if folder]


def open_library(path: Path) -> tuple[Plugin, ...]:
    """The plugins of the file as it is now, even if an earlier build of it is in this process."""
    path = Path(os.path.abspath(path))
    status = path.stat()
    identity = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)
    with _LOCK:
        builds = _opened.setdefault(path, {})
        if identity not in builds:
            # The loader goes by a name that it has seen before, so each build gets its own spelling of the path.
            builds[identity] = plugins_in(dlopen(path, f"{path.parent}/{'./' * len(builds)}{path.name}"), path)
        return builds[identity]


def dlopen(path: Path, spelling: str | None = None) -> ctypes.CDLL:
    with open(path, "rb") as file:
        header = file.read(64).ljust(64, b"\xff")
    sections, size, count = struct.unpack_from("<Q10xHH", header, 40)
    if header[4] == 2 and sections + size * count > path.stat().st_size:  # the loader would crash on it
        raise Error(f"the library {path} is cut short", remedy="Build or copy it again.")
    try:
        return ctypes.CDLL(spelling or str(path))
    except OSError as error:
        reason = str(error).removeprefix(f"{spelling or path}: ")
        if str(error) != reason and "No such file" in reason:  # how the loader says it
            reason = "it was built for another kind of processor"
        raise Error(f"cannot load {path}: {reason}") from None


def plugins_in(library: ctypes.CDLL, path: Path) -> tuple[Plugin, ...]:
    entries: list[Any] = [getattr(library, f"{kind}_descriptor", None) for kind in ("dssi", "ladspa")]
    entries[0] = entries[0] or bundles.own_entry_point(library)
    if not any(entries) and {path.suffix, *(each.suffix for each in path.parents[:3])} & set(bundles.SUFFIXES):
        raise Error(f"{path} was built by another toolkit, or by an earlier numdssi", remedy=bundles.NOT_OURS)
    if not any(entries):
        raise Error(f"{path} is not a DSSI or LADSPA library: it has no dssi_descriptor or ladspa_descriptor")
    dssi_entry, ladspa_entry = (ctypes.cast(entry, ctypes.c_void_p).value for entry in entries)
    plugins = plugins_at(dssi_entry, ladspa_entry, manifests.read(path), path)
    if not plugins:
        raise Error(f"{path} holds no plugin")
    return plugins


def plugins_at(
    dssi_entry: int | None, ladspa_entry: int | None, manifest: manifests.Manifest | None, path: Path | None
) -> tuple[Plugin, ...]:
    """The plugins behind the addresses of two entry points. One that is behind both counts once, as DSSI."""
    pairs = [(each.LADSPA_Plugin, each) for each in _listed(abi.DSSI_Descriptor_Function, dssi_entry, path)]
    if not all(ladspa for ladspa, _ in pairs):
        raise Error(f"a DSSI descriptor of {path} has no LADSPA descriptor")
    descriptors = [(ladspa.contents, dssi) for ladspa, dssi in pairs]
    labels = {ladspa.Label for ladspa, _ in descriptors}
    others = _listed(abi.LADSPA_Descriptor_Function, ladspa_entry, path)
    descriptors += [(each, None) for each in others if each.Label not in labels]
    known = {info.label: info for info in manifest.plugins} if manifest else {}
    return tuple(
        Plugin(known[label], path, manifest.levels, ladspa, dssi)
        if manifest and (label := decoded(ladspa.Label)) in known
        else Plugin(describe_foreign(ladspa, dssi), path, (), ladspa, dssi)
        for ladspa, dssi in descriptors
    )


def _listed(prototype: Any, entry: int | None, path: Path | None) -> Iterator[Any]:
    for index in range(_MOST_PLUGINS):
        if not entry or not (pointer := prototype(entry)(index)):
            return
        yield pointer.contents
    raise Error(f"the list of plugins in {path} never ends")
