"""What routines are written with.

    @replaces("numpy.outer")
    def outer(a, b):                                  # decides, by types and constants
        return call(_outer, flat(a), flat(b))         # each `call` becomes a call in the plugin

While a plugin is built, an argument is itself if it is None, or a written-out int, bool, string or dtype. A tuple is a
tuple of arguments, and anything else is a `Traced`. A routine returns `NotImplemented` to leave a case to Numba.
"""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

ROUTINES: dict[str, dict[str, Callable[..., Any]]] = {}
"""By the original's own name, and then by its dotted one."""
RECORDER: ContextVar[Callable[..., Any] | None] = ContextVar("recorder", default=None)


class Unsupported(Exception):
    """The text follows the function's name, as in "roll" and "takes one axis"."""


def replaces(*paths: str) -> Callable[[Function], Function]:
    def register(routine: Function) -> Function:
        for path in paths:
            ROUTINES.setdefault(path.rpartition(".")[2], {})[path] = routine
        return routine

    return register


def out_of_line(kernel: Function) -> Function:
    """Marks a large kernel, of which a plugin has one copy however many lines call it."""
    kernel.wants_vectors = True  # type: ignore[attr-defined]
    return kernel


def scalar_out_of_line(kernel: Function) -> Function:
    """Likewise, for one whose loops would gain too little from vectors to be worth the time that they take to build."""
    kernel.wants_vectors = False  # type: ignore[attr-defined]
    return kernel


def built_in(name: str) -> Callable[[Function], Function]:
    """Marks a function that the compiler writes itself, for the precision of its first argument. It checks nothing."""

    def mark(function: Function) -> Function:
        function.built_in = name  # type: ignore[attr-defined]
        return function

    return mark


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    recorder = RECORDER.get()
    return recorder(function, *arguments) if recorder else function(*arguments)


def permuted(a: Any, *order: int) -> Any:
    """This and `read_only` are for `call`. The compiler has them built in."""
    return a.transpose(order)


def read_only(a: Any) -> Any:
    view = a.view()
    view.flags.writeable = False
    return view


class Traced:
    """A value that only the running plugin knows."""

    def __init__(
        self,
        ndim: int,
        dtype: np.dtype | None,
        is_array: bool = False,
        is_contiguous: bool = False,
        is_weak: bool = False,
        holds_arrays: bool = False,
    ) -> None:
        self.ndim, self.is_array, self.is_contiguous = ndim, is_array, is_contiguous
        self.is_weak = is_weak
        """Whether it is a Python number, which gives way to an array's type."""
        self.holds_arrays = holds_arrays
        """Whether it is a list of arrays."""
        self._dtype = dtype

    @property
    def is_numeric(self) -> bool:
        return self._dtype is not None

    @property
    def dtype(self) -> np.dtype:
        if self._dtype is None:
            raise Unsupported("takes numbers and arrays of numbers, and options that are written out")
        return self._dtype

    @property
    def shape(self) -> tuple[Any, ...]:
        return call(getattr, self, "shape")

    @property
    def T(self) -> Any:
        return call(getattr, self, "T")

    def __bool__(self) -> bool:
        raise Unsupported("needs its options written out, as constants")

    def __add__(self, other: Any) -> Any:
        return call(operator.add, self, other)

    def __mul__(self, other: Any) -> Any:
        return call(operator.mul, self, other)

    __radd__, __rmul__ = __add__, __mul__


def is_array(value: Any) -> bool:
    return value.is_array if isinstance(value, Traced) else isinstance(value, np.ndarray)


def ndim(value: Any) -> int:
    if isinstance(value, tuple):
        return 1 + max(map(ndim, value), default=0)
    return value.ndim if isinstance(value, Traced) else 1 + ndim(value[0]) if type(value) is list else np.ndim(value)


def dtype_of(*values: Any) -> np.dtype:
    """The type in which values meet, once each has been made an array."""
    kinds = [
        dtype_of(*each or (0.0,))
        if isinstance(each, tuple | list)
        else each.dtype
        if isinstance(each, Traced)
        else np.asarray(each).dtype
        for each in values
    ]
    if any(kind.kind not in "biufc" for kind in kinds):
        raise Unsupported("takes numbers and arrays of numbers")
    return np.result_type(*kinds)


def inexact(dtype: np.dtype) -> np.dtype:
    return dtype if dtype.kind in "fc" else np.dtype(np.float64)


def is_number(value: Any, kinds: str = "biuf") -> bool:
    is_numeric = (
        value.is_numeric if isinstance(value, Traced) else isinstance(value, int | float | complex | np.generic)
    )
    return is_numeric and ndim(value) == 0 and dtype_of(value).kind in kinds


def whole(value: Any, name: str) -> Any:
    if not is_number(value, "iu"):
        raise Unsupported(f"takes one int for {name}")
    return value


def constant(value: Any, name: str, *choices: Any) -> Any:
    """An option that decides what is compiled. With choices, it must be one of them."""
    if isinstance(value, Traced):
        raise Unsupported(f"needs {name} written out, as a constant")
    if choices and not any(type(value) is type(each) and value == each for each in choices):
        raise Unsupported(f"takes only {name}={' or '.join(map(repr, choices))}")
    return value
