"""A fair lock for calls that are not audio calls. Trying it and releasing it make no system call."""

from .native import Struct, atomic_add, atomic_load, atomic_replace, libc, native


class Lock(Struct):
    """Zeroed, it is free."""

    tickets: int
    serving: int


@native(inline=False)
def acquire(lock: Lock) -> None:
    ticket, microseconds = atomic_add(lock.tickets, 1), 20
    while atomic_load(lock.serving) != ticket:
        libc.usleep(microseconds)
        microseconds = min(2 * microseconds, 2000)


@native
def try_acquire(lock: Lock) -> bool:
    serving = atomic_load(lock.serving)
    return atomic_replace(lock.tickets, serving, serving + 1)


@native
def release(lock: Lock) -> None:
    atomic_add(lock.serving, 1)
