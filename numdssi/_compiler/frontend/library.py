"""Functions of NumPy and the standard library that Numba lacks, or would allocate for, as Python for us to compile."""

import cmath
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import types

from .kinds import is_real


def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


def _modf(x: float) -> Any:
    return x - np.trunc(x), np.trunc(x)


def _factorial(n: int) -> int:
    if not 0 <= n <= 20:
        raise ValueError("factorial takes 0 to 20; use math.gamma(n + 1)")
    result = 1
    for k in range(2, n + 1):
        result *= k
    return result


def _comb(n: int, k: int) -> int:
    if n < 0 or k < 0:
        raise ValueError("comb takes no negative numbers")
    result = int(k <= n)
    for i in range(min(k, n - k)):
        if result > (2**63 - 1) // (n - i):
            raise OverflowError("comb's result is too large")
        result = result * (n - i) // (i + 1)
    return result


def _isqrt(n: int) -> int:
    if n < 0:
        raise ValueError("isqrt takes no negative number")
    root = int(math.sqrt(n))
    return root - (root * root > n)


def _isclose(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    return a == b or abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol) < math.inf


def bit_length(n: int) -> int:
    rest, count = np.uint64(abs(n)), 0
    while rest:
        rest >>= 1
        count += 1
    return count


def _rect(radius: float, angle: float) -> complex:
    return complex(radius * math.cos(angle), radius * math.sin(angle))


def _sinc(x: Any) -> Any:
    return math.sin(math.pi * x) / (math.pi * x) if x != 0 else 1.0


def interpolate(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if len(xp) != len(fp) or len(xp) == 0:
        raise ValueError("interp needs two arrays of one length")
    low, high = 0, len(xp) - 1
    if x < xp[0]:
        return np.float64(fp[0] if left is None else left)
    if x >= xp[high]:
        return np.float64(fp[high] if right is None else right if x > xp[high] else fp[high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if x < xp[middle] else (middle, high)
    return fp[low] + (np.float64(fp[high]) - fp[low]) * (np.float64(x) - xp[low]) / (xp[high] - xp[low])


def evaluate_polynomial(p: Any, x: Any) -> Any:
    result = x * 0
    for coefficient in p:
        result = result * x + coefficient
    return result


def _norm(x: Any) -> Any:
    return np.sqrt(np.sum(np.abs(x) ** 2))


def _variance(a: Any) -> Any:
    return np.mean(np.abs(a - np.mean(a)) ** 2)


def _deviation(a: Any) -> Any:
    return np.sqrt(_variance(a))


def _matrix_product(a: Any, b: Any) -> Any:
    result = a[:, :1] * b[:1] * 0
    for i in range(len(a)):
        result[i] = a[i] @ b
    return result


def _nan_to_num(x: Any) -> Any:
    largest = np.finfo(x).max
    return 0.0 if x != x else min(max(x, -largest), largest)


def _cumsum_into(a: Any, out: Any) -> Any:
    out[:] = a
    for i in range(1, len(out)):
        out[i] += out[i - 1]
    return out


def _stacked(rows: Any) -> Any:
    table = np.empty((len(rows), len(rows[0])), rows[0].dtype)
    for i, row in enumerate(rows):
        table[i] = row
    return table


def _stacked_as(rows: Any, dtype: Any) -> Any:
    return _stacked(rows).astype(dtype)


def _joined(parts: Any) -> Any:
    result, start = np.empty(sum(len(part) for part in parts), parts[0].dtype), 0
    for part in parts:
        result[start : start + len(part)] = part
        start += len(part)
    return result


def _are_rows(rows: types.Type, *more: types.Type, **named: types.Type) -> bool:
    is_uniform = isinstance(rows, types.List | types.UniTuple)
    return is_uniform and getattr(rows.dtype, "ndim", 0) == 1 and not more and not named


def _are_numbers(*kinds: types.Type, **named: types.Type) -> bool:
    return all(map(is_real, (*kinds, *named.values())))


def _is_one_array(*kinds: types.Type, **named: types.Type) -> bool:
    return len(kinds) == 1 and not named and isinstance(kinds[0], types.Array)


def _are_matrices(*kinds: types.Type, **named: types.Type) -> bool:
    return [getattr(kind, "ndim", 0) for kind in kinds] == [2, 2] and not named


_SUBSTITUTES: dict[Any, tuple[Any, Callable[..., bool]]] = {
    divmod: (_divmod, _are_numbers),
    np.divmod: (_divmod, _are_numbers),
    math.modf: (_modf, _are_numbers),
    math.factorial: (_factorial, _are_numbers),
    math.comb: (_comb, _are_numbers),
    math.isqrt: (_isqrt, _are_numbers),
    math.isclose: (_isclose, _are_numbers),
    cmath.rect: (_rect, _are_numbers),
    np.sinc: (_sinc, _are_numbers),
    np.interp: (interpolate, lambda *kinds, **named: _are_numbers(*kinds[:1])),
    np.polyval: (evaluate_polynomial, lambda *kinds, **named: not isinstance(kinds[-1], types.Array)),
    np.nan_to_num: (_nan_to_num, lambda *kinds, **named: isinstance(kinds[0], types.Float)),
    np.cumsum: (_cumsum_into, lambda *kinds, **named: getattr(kinds[0], "ndim", 0) == 1 and list(named) == ["out"]),
    **dict.fromkeys((np.array, np.stack, np.vstack), (_stacked, _are_rows)),
    **dict.fromkeys((np.concatenate, np.hstack), (_joined, _are_rows)),
    np.linalg.norm: (_norm, _is_one_array),
    np.var: (_variance, _is_one_array),
    np.std: (_deviation, _is_one_array),
    np.dot: (_matrix_product, _are_matrices),
    np.matmul: (_matrix_product, _are_matrices),
    operator.matmul: (_matrix_product, _are_matrices),
}


def substitute(
    function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Callable[..., Any] | None:
    """The function here that does another's work for these types, if there is one."""
    if function is np.array and len(arguments) + len(keywords) == 2 and arguments and _are_rows(arguments[0]):
        return _stacked_as
    replacement, applies = _SUBSTITUTES.get(function, (None, None))
    return replacement if arguments and applies and applies(*arguments, **keywords) else None
