"""Finds the routine that replaces a function."""

import functools
import importlib
import pkgutil
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from . import ufuncs
from .tracing import ROUTINES

for _module in pkgutil.iter_modules(sys.modules[__package__].__path__):  # which fills `ROUTINES`
    importlib.import_module(f".{_module.name}", __package__)


def original(path: str) -> Any:
    """What a dotted name stands for, or None if its module is not imported: SciPy need not be installed."""
    module, _, name = path.rpartition(".")
    return getattr(sys.modules.get(module) or (original(module) if module else None), name, None)


def routine_for(function: object) -> Callable[..., Any] | None:
    if isinstance(ufunc := getattr(function, "__self__", None), np.ufunc):
        method = ufuncs.METHODS.get(getattr(function, "__name__", ""))
        return method and functools.partial(method, ufunc)
    candidates = ROUTINES.get(getattr(function, "__name__", ""), {})
    general = functools.partial(ufuncs.element_wise, function) if isinstance(function, np.ufunc) else None
    return next((routine for path, routine in candidates.items() if original(path) is function), general)
