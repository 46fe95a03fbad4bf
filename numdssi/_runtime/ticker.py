"""A thread that does a chore at intervals."""

from collections.abc import Callable

from .helper import system
from .native import NULL, Address, Inline, Struct, Text, address, i32, libc, native, stack, variable

_in_library = variable(int)


class Ticker(Struct):
    """Zeroed, it is stopped."""

    pid: int  # of the process in which it runs, else zero
    thread: int
    chore: Callable[[Address], None]
    subject: Address
    nanoseconds: int
    library: Address
    ending: Inline[system.Opaque]


@native
def _run(ticker: Ticker) -> Address:
    system.sched_setscheduler(0, system.SCHED_OTHER, stack(i32))
    wake = stack(libc.Timespec)
    while True:
        libc.clock_gettime(system.CLOCK_REALTIME, wake)
        later = wake.nanoseconds + ticker.nanoseconds
        wake.seconds, wake.nanoseconds = wake.seconds + later // 10**9, later % 10**9
        if system.sem_timedwait(ticker.ending, wake) == 0:
            return NULL
        ticker.chore(ticker.subject)


@native
def is_running(ticker: Ticker) -> bool:
    """A fork leaves the thread behind."""
    return ticker.pid == libc.getpid()


@native(inline=False)
def start(ticker: Ticker, chore: Callable[[Address], None], subject: Address, milliseconds: int) -> None:
    if is_running(ticker):
        return
    ticker.chore, ticker.subject, ticker.nanoseconds = chore, subject, milliseconds * 1_000_000
    system.sem_init(ticker.ending, 0, 0)
    blocked, before, found = stack(system.Opaque), stack(system.Opaque), stack(Text, 4)
    system.sigfillset(blocked)  # so that it never takes a signal that was meant for the host
    system.pthread_sigmask(system.SIG_SETMASK, blocked, before)
    error = libc.pthread_create(address(ticker.thread), NULL, _run, ticker)
    system.pthread_sigmask(system.SIG_SETMASK, before, NULL)
    if not error:
        ticker.pid = libc.getpid()
        # A host may close the library without ending its instances, which must not unmap this thread's code.
        is_in_file = system.dladdr(_in_library, found)
        ticker.library = system.dlopen(found[0], system.RTLD_NOW | system.RTLD_NOLOAD) if is_in_file else NULL


@native(inline=False)
def stop(ticker: Ticker) -> None:
    """Waits for the chore, if it is under way."""
    if is_running(ticker):
        system.sem_post(ticker.ending)
        libc.pthread_join(ticker.thread, NULL)
        if ticker.library:
            system.dlclose(ticker.library)
    ticker.pid = 0
