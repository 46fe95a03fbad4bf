"""From the front end's IR to machine code for each CPU level."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import llvmlite.binding as llvm

from .. import _markers, _target
from .._spec import PluginSpec
from .._target import Level
from . import ir, passes, support
from .audit import audit
from .shaping import shape
from .unrolling import mark_short_loops

_DEEPEST_UNROLLING = 2


def instantiation_module(
    texts: Sequence[str], entries: Mapping[str, PluginSpec], files: Sequence[str], level: Level
) -> llvm.ModuleRef:
    module = passes.simplified(
        passes.linked(texts, support.INSTANTIATION, entries, level, inline=False), level, files, 1
    )
    audit(module, entries, is_audio=False)
    return _finished(module.text(), level, speed=1)


def _finished(text: str, level: Level, speed: int = 2, voices: int = 1) -> llvm.ModuleRef:
    module = _target.parse(support.completed(ir.without_lines(text), level, voices), level)
    module.verify()
    _target.optimise(module, level, speed=speed)
    return module


class AudioCode:
    """The audio kernels, audited and simplified as far as can be done for all levels at once."""

    def __init__(
        self, texts: Sequence[str], entries: Mapping[str, PluginSpec], files: Sequence[str], baseline: Level
    ) -> None:
        self._entries, self._baseline, self._files = entries, baseline, files
        self._module = passes.simplified(
            passes.linked(texts, support.AUDIO, entries, baseline, inline=True), baseline, files
        )
        audit(self._module, entries, is_audio=True)
        for _ in range(_DEEPEST_UNROLLING):
            if not mark_short_loops(self._module):
                break
            self._module = self._simplified(self._module.text())
        for function in self._module.functions.values():
            shape(function)

    def _simplified(self, text: str) -> ir.Module:
        return passes.simplified(_target.parse(text, self._baseline), self._baseline, self._files)

    def module(self, level: Level, symbols: Mapping[str, str]) -> llvm.ModuleRef:
        text = self._module.text()
        for name in set(re.findall(r"numdssi\.together\.\d+", text)):
            header = re.search(rf"declare i64 @{name}\(([^)]*)\)", text)
            text = support.defining(text, {name: f"define internal i64 @{name}({header[1]}) {{ ret i64 -1 }}"})
        for name in self._entries:
            text = re.sub(
                rf"^define (.*)@{name}\(",
                rf"define {'hidden' if name in symbols else 'internal'} \1@{symbols.get(name, name)}(",
                text,
                flags=re.M,
            )
        text = re.sub(r"^define (.*@numdssi\.(step|alone))", r"define internal \1", text, flags=re.M)
        return _finished(text, level)
