"""Products of matrices, and linear systems. Products with a vector fuse into formulas instead: see `series`."""

import math
from typing import Any

import numpy as np

from .axes import contiguous, copied, flat, reshaped, stored
from .tracing import Unsupported, call, dtype_of, inexact, ndim, out_of_line, replaces, scalar_out_of_line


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


def _only(matrix: Any) -> Any:
    return matrix[0, 0]


@replaces("numpy.matmul", "operator.matmul")
def matmul(a: Any, b: Any, out: Any = None) -> Any:
    dtype = dtype_of(a, b)
    if dtype.kind == "b" or ndim(a) == 0 or ndim(b) not in (1, 2):
        raise Unsupported("takes arrays of numbers, the second of one or two dimensions")
    a, b = contiguous(a, dtype), contiguous(b, dtype)
    shape = (*a.shape[:-1], *b.shape[1:])
    left = a if a.ndim == 2 else reshaped(a, math.prod(a.shape[:-1]), a.shape[-1])
    result = call(_product, left, b if b.ndim == 2 else reshaped(b, b.shape[0], 1))
    if a.ndim != 2 or b.ndim != 2:
        result = reshaped(result, *shape) if shape else call(_only, result)
    return stored(result, out)


@replaces("numpy.dot")
def dot(a: Any, b: Any, out: Any = None) -> Any:
    if ndim(a) and ndim(b):
        return matmul(a, b, out)
    dtype = dtype_of(a, b)
    factors = (contiguous(each, dtype) if ndim(each) else call(dtype.type, each) for each in (a, b))
    return stored(call(np.multiply, *factors), out)


@replaces("numpy.inner")
def inner(a: Any, b: Any) -> Any:
    return dot(a, contiguous(b).T if ndim(b) == 2 else b)


@replaces("numpy.vdot")
def vdot(a: Any, b: Any) -> Any:
    return call(np.dot, call(np.conj, flat(a)), flat(b))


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
