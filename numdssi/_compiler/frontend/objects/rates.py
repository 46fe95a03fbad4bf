"""Reading a module-level number that `__init__` sets for each sample rate. See `_api.baking.outside`."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.np import numpy_support

from numdssi._api.baking.capturing import is_number
from numdssi._api.baking.outside import ByRate
from numdssi._model import layout

from .. import llvm
from ..faults import context_of
from ..kinds import Call, Mistake

if TYPE_CHECKING:
    from ..lowering import Lower


class Calling(ast.NodeTransformer):
    """Turns `SAMPLE_RATE` into `SAMPLE_RATE()`, where that name stands for a `ByRate`."""

    def __init__(self, function: Any, local_names: set[str]) -> None:
        self.has_changed = False
        self._globals, self._locals = function.__globals__, local_names

    def _value(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Name):
            return None if node.id in self._locals else self._globals.get(node.id)
        if isinstance(node, ast.Attribute):
            return inspect.getattr_static(self._value(node.value), node.attr, None)
        holder = self._value(node.value) if isinstance(node, ast.Subscript) else None
        return holder.get(getattr(node.slice, "value", None)) if type(holder) is dict else None  # type: ignore[attr-defined]

    def _called(self, node: Any) -> Any:
        if not isinstance(node.ctx, ast.Load) or not isinstance(self._value(node), ByRate):
            return self.generic_visit(node)
        self.has_changed = True
        return ast.copy_location(ast.Call(node, [], []), node)

    visit_Name = visit_Attribute = visit_Subscript = _called


def resolve(setting: ByRate) -> Call:
    if not all(map(is_number, setting.values.values())):
        cause = f"__init__ sets {setting.name}, outside any instance, to something else at each sample rate"
        raise Mistake(cause, f"Keep it in an attribute instead: self.{setting.name} = ...")
    numbers = np.array(list(setting.values.values()))
    kind = numpy_support.from_dtype(numbers.dtype)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder = lower.context, lower.builder
        rate = llvm.length(builder, llvm.at(builder, context_of(builder), layout.SAMPLE_RATE, llvm.I64), "rate")
        result = context.cast(builder, rate, types.int64, kind)
        for own_rate, number in () if setting.is_rate else zip(setting.values, numbers.tolist(), strict=True):
            is_it = builder.icmp_signed("==", rate, llvm.I64(own_rate))
            result = builder.select(is_it, context.get_constant_generic(builder, kind, number), result)
        return result

    return Call(kind, (), emit)
