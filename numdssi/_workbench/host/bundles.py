"""The library inside an LV2 or VST3 bundle, found as that format's hosts find it."""

import ctypes
import os
import platform
import re
from pathlib import Path
from typing import Any

from numdssi._model import manifests
from numdssi._model.errors import Error

SUFFIXES = (".lv2", ".vst3", ".clap")
NOT_OURS = "Only the LV2, VST3 and CLAP plugins that numdssi built can be opened. Give its source, or build it again."
_EXTENSION_DATA = 7  # its place among the pointers of an LV2_Descriptor


def own_entry_point(library: ctypes.CDLL) -> Any:
    """What stands for `dssi_descriptor` in a library that numdssi built in another format, or None."""
    if not hasattr(library, "lv2_descriptor"):
        return getattr(library, manifests.OWN_ENTRY_POINT, None)
    first = ctypes.CFUNCTYPE(ctypes.POINTER(ctypes.c_void_p), ctypes.c_uint32)(("lv2_descriptor", library))(0)
    if not first or not first[_EXTENSION_DATA]:
        return None
    return ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)(first[_EXTENSION_DATA])(manifests.OWN_EXTENSION.encode())


def is_bundle(path: Path) -> bool:
    return os.path.isdir(path) and path.resolve().suffix in SUFFIXES[:2]


def library_of(bundle: Path) -> Path:
    name = bundle.resolve()
    if name.suffix == ".vst3":
        library = bundle / "Contents" / f"{platform.machine()}-linux" / f"{name.stem}.so"
    else:
        try:
            turtle = (bundle / "manifest.ttl").read_bytes()
        except OSError as error:
            raise Error(f"cannot read {bundle / 'manifest.ttl'}: {error.strerror}", remedy=NOT_OURS) from None
        if not (named := re.search(rb"lv2:binary\s+<(plugin-[0-9a-f]+\.so)>", turtle)):
            raise Error(f"numdssi did not build {bundle}", remedy=NOT_OURS)
        library = bundle / named[1].decode()
    if not library.is_file():
        remedy = "Build the bundle again, under the name and for the processor that it is to have."
        raise Error(f"hosts cannot load {bundle}, as there is no {library}", remedy=remedy)
    return library
