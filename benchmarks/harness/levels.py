"""The CPU level being measured. Our libraries read it from the environment, and peers are compiled for the same one."""

import contextlib
import os
from collections.abc import Iterator
from unittest import mock

import llvmlite.binding as llvm

from numdssi._model import targets
from numdssi._runtime.cpu import LEVEL_VARIABLE

_NEEDS = {"x86-64-v3": ("avx2", "fma", "bmi2"), "x86-64-v4": ("avx512f", "avx512dq", "avx512bw", "avx512vl")}


def available() -> list[str]:
    """The levels that this machine runs, from the oldest."""
    features = llvm.get_host_cpu_features()
    return [each.name for each in targets.levels_of() if all(map(features.get, _NEEDS.get(each.name, ())))]


def reported() -> list[str]:
    """x86-64-v3 and any later level that the machine has, or else its only one."""
    return available()[1:] or available()


def current() -> str:
    asked = os.environ.get(LEVEL_VARIABLE)
    return asked if asked in available() else reported()[0]


@contextlib.contextmanager
def at(level: str) -> Iterator[None]:
    with mock.patch.dict(os.environ, {LEVEL_VARIABLE: level}):
        yield


def flags() -> tuple[str, ...]:
    """For gcc and clang: the level's instructions, scheduled for this processor."""
    return (f"-march={current()}", "-mtune=native") if current().startswith("x86") else ("-mcpu=native",)
