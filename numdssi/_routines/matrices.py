"""Products of matrices, and linear systems. Those of floats are formulas: see `series` and `tiling`."""

import math
import re
from typing import Any

import numpy as np

from .axes import array, axis_of, contiguous, copied, flat, reshaped, stored, transposed
from .tracing import Unsupported, call, constant, dtype_of, inexact, ndim, out_of_line, replaces, scalar_out_of_line


@out_of_line
def _product(a: Any, b: Any) -> Any:
    if a.shape[1] != b.shape[0]:
        raise ValueError("the matrices differ in their inner length")
    result = np.zeros((a.shape[0], b.shape[1]), a.dtype)
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            total = a.dtype.type(0)
            for k in range(b.shape[0]):
                total += a[i, k] * b[k, j]
            result[i, j] = total
    return result


def _float_product(a: Any, b: Any) -> Any:
    return a @ b


def _only(matrix: Any) -> Any:
    return matrix[0, 0]


@replaces("numpy.matmul", "operator.matmul")
def matmul(a: Any, b: Any, out: Any = None) -> Any:
    dtype = dtype_of(a, b)
    if ndim(b) == 3 and ndim(a) in (2, 3):
        return stored(einsum("bij,bjk->bik" if ndim(a) == 3 else "ij,bjk->bik", a, b), out)
    if dtype.kind == "b" or ndim(a) == 0 or ndim(b) not in (1, 2):
        raise Unsupported("takes vectors, matrices and one stack of them, of numbers")
    a, b = contiguous(a, dtype), contiguous(b, dtype)
    shape = (*a.shape[:-1], *b.shape[1:])
    left = a if a.ndim == 2 else reshaped(a, math.prod(a.shape[:-1]), a.shape[-1])
    result = call(
        _float_product if dtype.kind == "f" else _product, left, b if b.ndim == 2 else reshaped(b, b.shape[0], 1)
    )
    if a.ndim != 2 or b.ndim != 2:
        result = reshaped(result, *shape) if shape else call(_only, result)
    return stored(result, out)


@replaces("numpy.dot")
def dot(a: Any, b: Any, out: Any = None) -> Any:
    if ndim(a) and ndim(b) > 2:
        return stored(tensordot(a, b, (-1, -2)), out)
    if ndim(a) and ndim(b):
        return matmul(a, b, out)
    dtype = dtype_of(a, b)
    factors = (contiguous(each, dtype) if ndim(each) else call(dtype.type, each) for each in (a, b))
    return stored(call(np.multiply, *factors), out)


@replaces("numpy.inner")
def inner(a: Any, b: Any) -> Any:
    return tensordot(a, b, (-1, -1)) if ndim(a) and ndim(b) else dot(a, b)


@replaces("numpy.vdot")
def vdot(a: Any, b: Any) -> Any:
    return call(np.dot, call(np.conj, flat(a)), flat(b))


def _products(a: Any, b: Any) -> Any:
    if len(a) != len(b):
        raise ValueError("the stacks of matrices differ in length")
    result = np.empty((len(a), a.shape[1], b.shape[2]), a.dtype)
    for k in range(len(a)):
        result[k] = _product(a[k], b[k])
    return result


def _float_products(a: Any, b: Any) -> Any:
    if len(a) != len(b):
        raise ValueError("the stacks of matrices differ in length")
    result = np.empty((len(a), a.shape[1], b.shape[2]), a.dtype)
    for k in range(len(a)):
        result[k] = a[k] @ b[k]
    return result


def _check_lengths(first: int, second: int) -> None:
    if first != second:
        raise ValueError("the operands differ in the length of an axis")


def _grouped(value: Any, letters: str, groups: tuple[list[str], ...], dtype: np.dtype) -> Any:
    """With one axis for each group of letters."""
    lengths = dict(zip(letters, value.shape, strict=True))
    value = contiguous(transposed(value, [letters.index(each) for group in groups for each in group]), dtype)
    return reshaped(value, *(math.prod(lengths[each] for each in group) for group in groups))


@replaces("numpy.einsum")
def einsum(subscripts: Any, first: Any, second: Any, /, *, optimize: Any = False) -> Any:
    """As a stack of matrix products. `optimize` has no choice to make between two operands."""
    found = re.fullmatch(r"(\w+),(\w+)(->(\w*))?", str(constant(subscripts, "the subscripts")).replace(" ", ""))
    if not found or [len({*found[1]}), len({*found[2]})] != [len(found[1]), len(found[2])]:
        raise Unsupported("takes two operands, with no dots and no letter twice in one")
    left, right, dtype = found[1], found[2], dtype_of(first, second)
    wanted = found[4] if found[3] else "".join(sorted({*left} ^ {*right}))
    is_whole = {*left} ^ {*right} <= {*wanted} <= {*left, *right} and len({*wanted}) == len(wanted)
    if not is_whole or (len(left), len(right)) != (ndim(first), ndim(second)) or dtype.kind == "b":
        raise Unsupported("needs a letter for each axis, and sums only over those that both operands have")
    first, second = array(first), array(second)
    lengths = dict(zip(left + right, first.shape + second.shape, strict=True))
    for letter, length in zip(left, first.shape, strict=True):
        call(_check_lengths, length, lengths[letter])
    stacked, summed = ([each for each in left if each in right and (each in wanted) == kept] for kept in (True, False))
    rows, columns = [each for each in left if each not in right], [each for each in right if each not in left]
    a = _grouped(first, left, (stacked, rows, summed)[not stacked :], dtype)
    b = _grouped(second, right, (stacked, summed, columns)[not stacked :], dtype)
    kernels = (_float_product, _float_products) if dtype.kind == "f" else (_product, _products)
    result, letters = call(kernels[bool(stacked)], a, b), stacked + rows + columns
    if not wanted:
        return call(_only, result)
    return contiguous(transposed(reshaped(result, *map(lengths.get, letters)), [*map(letters.index, wanted)]))


@replaces("numpy.tensordot")
def tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    if not isinstance(axes, tuple):
        axes = tuple(range(-constant(axes, "axes"), 0)), tuple(range(axes))
    left, right = list("abcdefgh"[: ndim(a)]), list("ijklmnop"[: ndim(b)])
    sides = [each if isinstance(each, tuple) else (each,) for each in axes]
    if len(sides) != 2 or len(sides[0]) != len(sides[1]):
        raise Unsupported("needs as many axes of each array")
    for mine, theirs in zip(*sides, strict=True):
        right[axis_of(theirs, len(right))] = left[axis_of(mine, len(left))]
    return einsum(f"{''.join(left)},{''.join(right)}", a, b)


def _outer(a: Any, b: Any) -> Any:
    result = np.empty((len(a), len(b)), a.dtype)
    for i in range(len(a)):
        for j in range(len(b)):
            result[i, j] = a[i] * b[j]
    return result


@replaces("numpy.outer")
def outer(a: Any, b: Any, out: Any = None) -> Any:
    dtype = dtype_of(a, b)
    return stored(call(_outer, contiguous(flat(a), dtype), contiguous(flat(b), dtype)), out)


@scalar_out_of_line
def _solved(a: Any, b: Any) -> Any:
    """Gaussian elimination with partial pivoting, in place."""
    size = len(a)
    if a.shape[1] != size or len(b) != size:
        raise ValueError("solve needs a square matrix, and a right side of its height")
    for k in range(size):
        pivot = k + np.argmax(np.abs(a[k:, k]))
        if a[pivot, k] == 0:
            raise ValueError("the matrix is singular")
        for matrix in (a, b):
            for j in range(matrix.shape[1]):
                matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, size):
            factor = a[i, k] / a[k, k]
            for j in range(k, size):
                a[i, j] -= factor * a[k, j]
            for j in range(b.shape[1]):
                b[i, j] -= factor * b[k, j]
    for k in range(size - 1, -1, -1):
        for j in range(b.shape[1]):
            b[k, j] = (b[k, j] - np.dot(a[k, k + 1 :], b[k + 1 :, j])) / a[k, k]
    return b


@replaces("numpy.linalg.solve", "scipy.linalg.solve")
def solve(a: Any, b: Any) -> Any:
    if ndim(a) != 2 or ndim(b) not in (1, 2):
        raise Unsupported("takes one matrix, and a vector or a matrix")
    dtype = np.result_type(inexact(dtype_of(a)), inexact(dtype_of(b)))
    a, b = copied(a, dtype), copied(b, dtype)
    return call(_solved, a, b) if b.ndim == 2 else flat(call(_solved, a, reshaped(b, b.shape[0], 1)))


def _identity_like(a: Any, dtype: Any) -> Any:
    result = np.zeros((len(a), len(a)), dtype)
    for k in range(len(a)):
        result[k, k] = 1
    return result


@replaces("numpy.linalg.inv", "scipy.linalg.inv")
def inv(a: Any) -> Any:
    return solve(a, call(_identity_like, contiguous(a), inexact(dtype_of(a)).type))
