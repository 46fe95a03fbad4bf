"""A fair lock for calls that are not audio calls. Trying it and releasing it make no system call."""

from . import forks
from .native import Struct, atomic_add, atomic_load, atomic_replace, libc, native

_TICKET_BITS = 48  # above them is the depth of forks


class Lock(Struct):
    """Zeroed, it is free."""

    tickets: int
    serving: int


@native
def _free_after_fork(lock: Lock) -> None:
    """Threads that held the lock in the parent, or waited for it, do not exist in the child."""
    first = forks.depth() << _TICKET_BITS
    serving, tickets = atomic_load(lock.serving), atomic_load(lock.tickets)
    if serving < first:
        atomic_replace(lock.serving, serving, first)
    if tickets < first:
        atomic_replace(lock.tickets, tickets, first)


@native(inline=False)
def acquire(lock: Lock) -> None:
    _free_after_fork(lock)
    ticket, microseconds = atomic_add(lock.tickets, 1), 20
    while atomic_load(lock.serving) != ticket:
        libc.usleep(microseconds)
        microseconds = min(2 * microseconds, 2000)


@native
def try_acquire(lock: Lock) -> bool:
    _free_after_fork(lock)
    serving = atomic_load(lock.serving)
    return atomic_replace(lock.tickets, serving, serving + 1)


@native
def release(lock: Lock) -> None:
    atomic_add(lock.serving, 1)
