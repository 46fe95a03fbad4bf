"""Loading compiled objects into this process, with no linker."""

import ctypes
import functools
import itertools
import threading
from collections.abc import Sequence
from typing import Any

_LOCK = threading.Lock()
_numbers = itertools.count()
_images: list[Any] = []  # never unloaded: an audio thread may still be inside one when its owner is collected


@functools.cache
def _session() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    ctypes.CDLL("libm.so.6", ctypes.RTLD_GLOBAL)
    session = llvm.create_lljit_compiler(use_jit_link=True, suppress_errors=False)
    return session


def load(objects: Sequence[bytes], *symbols: str) -> list[int]:
    """Link ELF objects to each other and to the C library, and return the addresses of some of their symbols."""
    import llvmlite.binding as llvm

    builder = llvm.JITLibraryBuilder().add_current_process()
    for each in objects:
        builder.add_object_img(each)
    for symbol in symbols:
        builder.export_symbol(symbol)
    with _LOCK:
        image = builder.link(_session(), f"numdssi{next(_numbers)}")
        _images.append(image)
    return [image[symbol] for symbol in symbols]
