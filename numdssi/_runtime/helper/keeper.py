"""A thread that does, a few times a second, what no call of the host's would get round to."""

from collections.abc import Callable

from ..native import NULL, Address, Inline, Struct, Text, address, i32, libc, native, stack, variable
from . import system

PERIOD_NANOSECONDS = 100_000_000


class _Keeper(Struct):
    pid: int  # of the process in which it runs, else zero
    thread: int
    chore: Callable[[], None]
    library: Address
    ending: Inline[system.Opaque]


_keeper: _Keeper = variable(_Keeper)


@native
def _run(unused: Address) -> Address:
    system.sched_setscheduler(0, system.SCHED_OTHER, stack(i32))
    wake = stack(libc.Timespec)
    while True:
        libc.clock_gettime(system.CLOCK_REALTIME, wake)
        later = wake.nanoseconds + PERIOD_NANOSECONDS
        wake.seconds, wake.nanoseconds = wake.seconds + later // 10**9, later % 10**9
        if system.sem_timedwait(_keeper.ending, wake) == 0:
            return NULL
        _keeper.chore()


@native
def start(chore: Callable[[], None]) -> None:
    if _keeper.pid == libc.getpid():
        return
    _keeper.chore = chore
    system.sem_init(_keeper.ending, 0, 0)
    blocked, before, found = stack(system.Opaque), stack(system.Opaque), stack(Text, 4)
    system.sigfillset(blocked)  # so that it never takes a signal that was meant for the host
    system.pthread_sigmask(system.SIG_SETMASK, blocked, before)
    error = libc.pthread_create(address(_keeper.thread), NULL, _run, NULL)
    system.pthread_sigmask(system.SIG_SETMASK, before, NULL)
    if not error:
        _keeper.pid = libc.getpid()
        # A host may close the library without ending its instances, which must not unmap this thread's code.
        is_in_file = system.dladdr(_keeper, found)
        _keeper.library = system.dlopen(found[0], system.RTLD_NOW | system.RTLD_NOLOAD) if is_in_file else NULL


@native
def stop() -> None:
    if _keeper.pid == libc.getpid():
        system.sem_post(_keeper.ending)
        libc.pthread_join(_keeper.thread, NULL)
        if _keeper.library:
            system.dlclose(_keeper.library)
    _keeper.pid = 0
