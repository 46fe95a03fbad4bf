"""Noticing that the host has forked, with no system call. A child has all of its parent's memory, and one thread."""

from collections.abc import Callable

from .native import NULL, Address, Struct, atomic_exchange, atomic_load, extern, i32, native, table, variable

# What pthread_atfork and a C compiler's start-up code call. glibc does not export the first from a shared library.
_register_atfork = extern("__register_atfork", i32, Address, Address, Callable[[], None], Address)
_cxa_finalize = extern("__cxa_finalize", None, Address)


class _Forks(Struct):
    depth: int
    finaliser: Address


_forks: _Forks = variable(_Forks)


@native
def _count() -> None:
    _forks.depth += 1


@native
def _forget() -> None:
    """Once the library is unloaded, a fork must not call into it."""
    _cxa_finalize(_forks)


_AT_UNLOAD = table(Address, [_forget], section=".fini_array")


@native
def watch() -> None:
    """Count forks from now on. Not on the audio thread."""
    if not atomic_exchange(_forks.finaliser, _AT_UNLOAD):
        _register_atfork(NULL, NULL, _count, _forks)


@native
def depth() -> int:
    """One more in a child than in its parent."""
    return atomic_load(_forks.depth)
