"""From native functions to the text of an LLVM module."""

import platform
from typing import Any

from .module import Module
from .statements import Definition


def translate(*roots: Any, architecture: str | None = None) -> str:
    """LLVM IR for these functions and data, and all that they refer to. It names no target, and is not optimised."""
    module = Module(architecture or platform.machine())
    for root in roots:
        module.symbol(root)
    while module.untranslated:
        module.lines.append(Definition(module, module.untranslated.pop()).text())
    return module.text()
