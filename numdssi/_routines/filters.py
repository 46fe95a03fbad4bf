"""Recursive filters, in SciPy's transposed direct form II, so that a state means what it does there."""

from typing import Any

import numpy as np

from .axes import Rows, along, array, axis_of, contiguous, copied, moved, reshaped, vector
from .convolution import add_convolution
from .tracing import Unsupported, call, dtype_of, inexact, ndim, replaces, whole

_WRONG_STATE = "zi has the wrong shape"


def _section(x: Any, y: Any, b0: Any, b1: Any, b2: Any, a1: Any, a2: Any, z0: Any, z1: Any) -> tuple[Any, Any]:
    """Second order. `y` may be `x`."""
    for i in range(len(x)):
        given = x[i]
        y[i] = result = b0 * given + z0
        z0 = b1 * given - a1 * result + z1
        z1 = b2 * given - a2 * result
    return z0, z1


def _any_order(x: Any, y: Any, b: Any, a: Any, z: Any) -> None:
    """The last of `z` stays zero."""
    for i in range(len(x)):
        given = x[i]
        y[i] = result = b[0] * given + z[0]
        for k in range(len(z) - 1):
            z[k] = z[k + 1] + b[k + 1] * given - a[k + 1] * result


def _normalised(top: Any, bottom: Any, least: int) -> tuple[Any, Any]:
    """Both of one length, and with 1 as the first of the denominator."""
    if len(top) == 0 or len(bottom) == 0 or bottom[0] == 0:
        raise ValueError("a filter needs coefficients, and a[0] must not be zero")
    size = max(len(top), len(bottom), least)
    b, a = np.zeros(size, top.dtype), np.zeros(size, top.dtype)
    b[: len(top)] = top / bottom[0]
    a[: len(bottom)] = bottom / bottom[0]
    return b, a


def _lfilter_rows(top: Any, bottom: Any, x: Any, states: Any) -> Any:
    """Updates the states."""
    b, a = _normalised(top, bottom, 3)
    order, count = max(len(top), len(bottom)) - 1, x.shape[1]
    if states.shape[0] != len(x) or states.shape[1] != order:
        raise ValueError(_WRONG_STATE)
    y = np.empty(x.shape, x.dtype)
    for row in range(len(x)):
        z = np.zeros(len(b) + count * (len(bottom) == 1), x.dtype)
        z[:order] = states[row]
        if len(bottom) == 1:
            add_convolution(x[row], b[: order + 1], z, 0)
            y[row] = z[:count]
            z = z[count:]
        elif order <= 2:
            z[0], z[1] = _section(x[row], y[row], b[0], b[1], b[2], a[1], a[2], z[0], z[1])
        else:
            _any_order(x[row], y[row], b, a, z)
        states[row] = z[:order]
    return y


def _sosfilt_rows(sos: Any, y: Any, states: Any) -> Any:
    """In place. The states are by section and row."""
    if sos.shape[1] != 6:
        raise ValueError("sos must have six columns")
    if states.shape[0] != len(sos) or states.shape[1] != len(y) or states.shape[2] != 2:
        raise ValueError(_WRONG_STATE)
    for k in range(len(sos)):
        if sos[k, 3] != 1:
            raise ValueError("sos[:, 3] must be all ones")
        for row in range(len(y)):
            c, x, z = sos[k], y[row], states[k, row]
            z[0], z[1] = _section(x, x, c[0], c[1], c[2], c[4], c[5], z[0], z[1])
    return y


def _working_type(*values: Any) -> np.dtype:
    return inexact(dtype_of(*(each for each in values if each is not None)))


def _order(b: Any, a: Any) -> int:
    return max(len(b), len(a), 1) - 1


@replaces("scipy.signal.lfilter")
def lfilter(b: Any, a: Any, x: Any, axis: Any = -1, zi: Any = None) -> Any:
    dtype = _working_type(b, a, x, zi)
    b, a, rows = vector(b, "b", dtype), vector(a, "a", dtype), Rows(x, axis, dtype)
    if zi is None:
        states = call(np.zeros, (rows.matrix.shape[0], call(_order, b, a)), dtype.type)
        return rows.restored(call(_lfilter_rows, b, a, rows.matrix, states))
    if ndim(zi) != ndim(x):
        raise Unsupported("needs as many dimensions in zi as in x")
    states = Rows(copied(zi, dtype), axis)
    return rows.restored(call(_lfilter_rows, b, a, rows.matrix, states.matrix)), states.restored(states.matrix)


def _sections(sos: Any, dtype: np.dtype) -> Any:
    if ndim(sos) not in (1, 2):
        raise Unsupported("takes a matrix for sos")
    sos = contiguous(sos, dtype)
    return sos if sos.ndim == 2 else reshaped(sos, 1, -1)


@replaces("scipy.signal.sosfilt")
def sosfilt(sos: Any, x: Any, axis: Any = -1, zi: Any = None) -> Any:
    dtype = _working_type(sos, x, zi)
    sos, rows = _sections(sos, dtype), Rows(copied(x, dtype), axis)
    if zi is None:
        states = call(np.zeros, (sos.shape[0], rows.matrix.shape[0], 2), dtype.type)
        return rows.restored(call(_sosfilt_rows, sos, rows.matrix, states))
    if ndim(zi) != ndim(x) + 1:
        raise Unsupported("needs one more dimension in zi than in x")
    place, last = axis_of(axis, ndim(x)) + 1, ndim(x)
    states = copied(moved(array(zi), place, last), dtype)
    y = call(_sosfilt_rows, sos, rows.matrix, reshaped(states, states.shape[0], -1, states.shape[-1]))
    return rows.restored(y), contiguous(moved(states, last, place))


def _steady_state(top: Any, bottom: Any) -> Any:
    """The state after a long input of ones."""
    b, a = _normalised(top, bottom, 1)
    z, level, total = np.zeros(len(b) - 1, b.dtype), b.sum() / a.sum(), b[0] * 0
    for k in range(len(z), 0, -1):
        total += b[k] - a[k] * level
        z[k - 1] = total
    return z


def _steady_states(sos: Any) -> Any:
    if sos.shape[1] != 6:
        raise ValueError("sos must have six columns")
    z, level = np.zeros((len(sos), 2), sos.dtype), sos.dtype.type(1)
    for k in range(len(sos)):
        z[k] = level * _steady_state(sos[k, :3], sos[k, 3:])
        level *= sos[k, :3].sum() / sos[k, 3:].sum()
    return z


@replaces("scipy.signal.lfilter_zi")
def lfilter_zi(b: Any, a: Any) -> Any:
    dtype = _working_type(b, a)
    return call(_steady_state, vector(b, "b", dtype), vector(a, "a", dtype))


@replaces("scipy.signal.sosfilt_zi")
def sosfilt_zi(sos: Any) -> Any:
    return call(_steady_states, _sections(sos, _working_type(sos)))


def _point_reflected(x: Any, margin: int) -> Any:
    if not 0 <= margin < len(x):
        raise ValueError("the signal must be longer than padlen")
    return np.concatenate((2 * x[0] - x[margin:0:-1], x, 2 * x[-1] - x[::-1][1 : margin + 1]))


def _filtfilt_rows(rows: Any, b: Any, a: Any, margin: int) -> Any:
    result, steady = np.empty(rows.shape, rows.dtype), _steady_state(b, a)
    for i in range(len(rows)):
        y = _point_reflected(rows[i], margin)
        for _ in range(2):
            y = _lfilter_rows(b, a, y.reshape(1, -1), (steady * y[0]).reshape(1, -1))[0, ::-1].copy()
        result[i] = y[margin : len(y) - margin]
    return result


def _sosfiltfilt_rows(rows: Any, sos: Any, margin: int) -> Any:
    result, steady = np.empty(rows.shape, rows.dtype), _steady_states(sos)
    for i in range(len(rows)):
        y = _point_reflected(rows[i], margin)
        for _ in range(2):
            y = _sosfilt_rows(sos, y.reshape(1, -1), (steady * y[0]).reshape(-1, 1, 2))[0, ::-1].copy()
        result[i] = y[margin : len(y) - margin]
    return result


@replaces("scipy.signal.filtfilt")
def filtfilt(b: Any, a: Any, x: Any, axis: Any = -1, *, padlen: Any = None) -> Any:
    dtype = _working_type(b, a, x)
    b, a = vector(b, "b", dtype), vector(a, "a", dtype)
    margin = 3 * (call(_order, b, a) + 1) if padlen is None else whole(padlen, "padlen")
    return along(_filtfilt_rows, x, axis, dtype, b, a, margin)


def _usual_margin(sos: Any) -> Any:
    return 3 * (2 * len(sos) + 1 - min(np.sum(sos[:, 2] == 0), np.sum(sos[:, 5] == 0)))


@replaces("scipy.signal.sosfiltfilt")
def sosfiltfilt(sos: Any, x: Any, axis: Any = -1, *, padlen: Any = None) -> Any:
    dtype = _working_type(sos, x)
    sos = _sections(sos, dtype)
    margin = call(_usual_margin, sos) if padlen is None else whole(padlen, "padlen")
    return along(_sosfiltfilt_rows, x, axis, dtype, sos, margin)
