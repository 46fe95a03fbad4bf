"""Hands statements that have two dimensions, or a matrix product, to the kernels of `tiles`."""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from ... import markers
from ...markers import Role
from .. import formulas, llvm
from ..faults import fail_if
from ..formulas import ArrayCall, Formula, Loop, Operand, Term, element_of, parts_of
from ..kinds import Call, strong

if TYPE_CHECKING:
    from ..lowering import Lower

_LETTERS = {types.float32: "f", types.float64: "d"}
_OPERATORS = "add sub mul truediv neg pos lt le gt ge eq ne and_ or_"
_UFUNCS = "add subtract multiply divide negative absolute square sqrt maximum minimum where tanh exp log sin cos"
# Of floats and bools, these never fault.
_HARMLESS = {abs, np.ndarray.astype, *(getattr(operator, name) for name in _OPERATORS.split())}
_HARMLESS |= {getattr(np, name) for name in _UFUNCS.split()}
_MOST_PRODUCTS = 8  # each has a panel on the stack
_MOST_UNROLLED = 256  # operations, in a statement of a constant size


def product(a: types.Type, b: types.Type) -> ArrayCall | None:
    """Of two matrices of floats. It is a formula that only a kernel can work out."""
    if not all(isinstance(each, types.Array) and each.ndim == 2 and each.dtype in _LETTERS for each in (a, b)):
        return None
    kind = types.Array(max(a.dtype, b.dtype), 2, "C")

    def emit(lower: Lower, terms: Sequence[Term]) -> Formula:
        alike = [each if each.kind.dtype == kind.dtype else formulas.converted(each, kind) for each in terms]
        factors = [formulas.whole(lower, each) for each in alike]
        (rows, depth), (other, columns) = (_numbers(lower, each, "shape") for each in factors)
        cause = "ValueError: the matrices differ in their inner length"
        fail_if(lower.builder, lower.builder.icmp_signed("!=", depth, other), cause)
        return Formula(kind, _same(kind.dtype), factors, [rows, columns], function=np.matmul)

    return ArrayCall(kind, (a, b), emit, defers=True)


def _same(kind: types.Type) -> Call:
    return Call(kind, (kind,), lambda lower, values: values[0])


def _numbers(lower: Lower, array: Any, name: str) -> list[ir.Value]:
    return list(cgutils.unpack_tuple(lower.builder, getattr(parts_of(lower, array), name)))


def _products(term: Term) -> Iterator[Formula]:
    if isinstance(term, Formula) and term.function is np.matmul:
        yield term
    elif isinstance(term, Formula):
        for each in term.terms:
            yield from _products(each)


def _summed(term: Term) -> list[Formula]:
    """The products that make up a term, if it is one, or only adds products of matrices, which can share their sums."""
    if not isinstance(term, Formula) or term.function not in (np.matmul, np.add, operator.add):
        return []
    if term.function is np.matmul:
        return [term]
    parts = [*map(_summed, term.terms)]
    found = [each for part in parts for each in part]
    return (
        found
        if all(parts) and all(each.kind.ndim == 2 and each.kind.dtype == term.kind.dtype for each in found)
        else []
    )


def needs_kernel(term: Term) -> bool:
    return any(each.kind.ndim == 2 for each in _products(term))


def _suits(term: Term) -> bool:
    if isinstance(term, Formula) and term.function is np.matmul:
        return all(each.kind.dtype == term.kind.dtype in _LETTERS for each in term.terms[-2:])
    if isinstance(term, Formula):
        kinds = [strong(each) for each in (*term.call.args, term.call.return_type)]
        is_real = all(each in (*_LETTERS, types.boolean) for each in kinds)
        pairs = zip(term.terms, kinds, strict=False)
        fits = (kind in _LETTERS if _is_number(each) else _suits(each) for each, kind in pairs)
        return term.function in _HARMLESS and is_real and all(fits)
    return isinstance(term, Operand) and not term.is_whole and (_is_number(term) or term.kind.dtype in _LETTERS)


def _is_number(term: Term) -> bool:
    return not isinstance(term.kind, types.Array)


class Tiler:
    def __init__(self, lower: Lower) -> None:
        self._lower = lower

    def prepare(self, term: Term, ndim: int, dtype: types.Type | None) -> bool:
        """Whether a kernel can store a term as this type. If not, its products of matrices become arrays."""
        products = list(_products(term))
        is_worth_it = ndim == 2 or (ndim == 1 and bool(products))
        if is_worth_it and dtype in _LETTERS and len(products) <= _MOST_PRODUCTS and _suits(term):
            return True
        for each in products:
            if each.kind.ndim == 2:
                alone = Formula(each.kind, each.call, each.terms, each.shape, function=np.matmul)
                each.terms, each.function = [formulas.kept(self._lower, alone)], np.ndarray.astype
        return False

    def fill(self, loop: Loop, target: Operand, term: Term) -> None:
        """Plain loops stay beside the kernel where they could be unrolled or flattened, which is quicker still."""
        builder, work = self._lower.builder, loop.size
        if needs_kernel(term):
            return self.call_kernel(loop.shape, target, term)
        for each in list(_products(term))[:1]:
            work = builder.mul(work, _numbers(self._lower, each.terms[-1], "shape")[0])
        is_known = llvm.call(builder, "llvm.is.constant.i64", llvm.I1, [work])
        is_large = builder.not_(builder.and_(is_known, builder.icmp_unsigned("<=", work, llvm.I64(_MOST_UNROLLED))))
        wanted = cgutils.alloca_once_value(builder, llvm.I1(0))
        with builder.if_then(is_large):
            builder.store(llvm.call(builder, markers.TILED, llvm.I1, [], memory="inaccessiblememonly"), wanted)
        with builder.if_else(builder.load(wanted)) as (tiled, plain):
            with tiled:
                self.call_kernel(loop.shape, target, term)
            with plain:
                loop.fill_plainly(target, term, is_cold=is_large)

    def call_kernel(self, shape: Sequence[ir.Value], target: Operand, term: Term) -> None:
        lower, dtype = self._lower, target.kind.dtype
        inputs = list(self._inputs(term, dtype))
        element = self._element(term, dtype, [kind for _, kind, _ in inputs])
        name = [element.name.replace(markers.ELEMENT, markers.TILES), _LETTERS[dtype]]
        name += [role + _LETTERS[kind] for role, kind, _ in inputs]
        arguments = [
            lower.builder.bitcast(element, llvm.BYTE_POINTER),
            *[llvm.I64(1), *shape][-2:],
            *self._array(target),
        ]
        arguments += [value for _, _, values in inputs for value in values]
        llvm.call(lower.builder, ".".join(name), llvm.VOID, arguments, memory="argmemonly")

    def _array(self, array: Any, spreads: Sequence[bool] = (False, False)) -> list[ir.Value]:
        """Its data, and two strides. An axis that `spreads` repeats if its length is one."""
        builder = self._lower.builder
        shape, strides = (_numbers(self._lower, array, name) for name in ("shape", "strides"))
        if array.kind.layout == "C":
            strides[-1] = llvm.I64(array.kind.dtype.bitwidth // 8)
        for axis in (axis for axis in range(-len(shape), 0) if spreads[axis]):
            strides[axis] = builder.select(
                builder.icmp_signed("==", shape[axis], llvm.I64(1)), llvm.I64(0), strides[axis]
            )
        return [builder.bitcast(parts_of(self._lower, array).data, llvm.BYTE_POINTER), *[llvm.I64(0), *strides][-2:]]

    def _inputs(self, term: Any, wanted: types.Type) -> Iterator[tuple[str, types.Type, list[ir.Value]]]:
        lower = self._lower
        if _is_number(term):
            yield Role.NUMBER.value, strong(wanted), [lower.context.cast(lower.builder, term.value, term.kind, wanted)]
        elif isinstance(term, Operand):
            yield Role.ARRAY.value, term.kind.dtype, self._array(term, (True, True))
        elif products := [self._factors(*each.terms[-2:]) for each in _summed(term)]:
            roles = "".join(role.value for role, _ in products)
            yield roles, term.kind.dtype, [value for _, values in products for value in values]
        else:
            for each, kind in zip(term.terms, term.call.args, strict=True):
                yield from self._inputs(each, kind)

    def _factors(self, a: Any, b: Any) -> tuple[Role, list[ir.Value]]:
        """A vector is a matrix of one row. Types alone decide the order of a sum, as strides may vary by block."""
        lower = self._lower
        depth, other = _numbers(lower, a, "shape")[-1], _numbers(lower, b, "shape")[0]
        fail_if(lower.builder, lower.builder.icmp_signed("!=", depth, other), formulas.MISMATCH)
        if b.kind.ndim == 1:
            data, row, column = self._array(a)
            role = Role.PRODUCT if a.kind.layout == "F" else Role.DOTS
            return role, [*self._array(b), data, column, row, depth]
        role = Role.DOTS if a.kind.ndim == 1 and b.kind.layout == "F" else Role.PRODUCT
        return role, [*self._array(a, (True, False)), *self._array(b, (False, True)), depth]

    def _element(self, term: Term, dtype: types.Type, kinds: Sequence[types.Type]) -> ir.Function:
        """Named by its text, so that like statements share a kernel."""
        lower, module = self._lower, self._lower.builder.module
        result, *parameters = map(lower.context.get_value_type, (dtype, *kinds))
        function = ir.Function(module, ir.FunctionType(result, parameters), module.get_unique_name("element"))
        function.linkage = "linkonce_odr"
        arguments = iter(function.args)

        def value(term: Term, kind: types.Type) -> ir.Value:
            if _is_number(term):
                return next(arguments)
            if not isinstance(term, Formula) or _summed(term):
                return lower.context.cast(builder, next(arguments), element_of(term.kind), kind)
            found = term.call.emit(lower, [value(*each) for each in zip(term.terms, term.call.args, strict=True)])
            found = lower.context.cast(builder, found, term.call.return_type, term.kind.dtype)
            return lower.context.cast(builder, found, term.kind.dtype, kind)

        with lower.building(builder := ir.IRBuilder(function.append_basic_block())):
            builder.lower = lower
            builder.ret(value(term, dtype))
        text = str(function).replace(function.get_reference(), "")
        del module.globals[function.name]
        name = markers.ELEMENT + hashlib.sha256(text.encode()).hexdigest()[:16]
        if name not in module.globals:
            module.globals[name] = ir.Function(module, function.ftype, name)
            module.globals[name].linkage = function.linkage
            module.globals[name].args, module.globals[name].blocks = function.args, function.blocks
        return module.globals[name]
