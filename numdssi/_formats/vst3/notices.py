"""Telling the host that values, programs or the latency have changed.

Never from inside one of its calls: Ardour holds a lock while it sets a state or a program, and takes it again in
`restartComponent`. The news waits for a timer on the host's run loop. Where the host offers none, as Ardour does not to
a plugin with no window, a thread of our own stands in for it.

JUCE is the exception. It keeps its own copy of the values and sends that back unless it is told at once, and hosts such
as pedalboard never turn its run loop. It holds no lock, and is known by a handler that is also the `IHostApplication`.
"""

from numdssi._runtime import ticker
from numdssi._runtime.native import (
    NULL,
    Address,
    Ptr,
    atomic_exchange,
    atomic_load,
    atomic_replace,
    atomic_store,
    i32,
    libc,
    native,
    stack,
    table,
    u32,
)

from ..shared import latency
from ..shared.parameters import PROGRAM_ID
from . import abi
from .records import Component, Face

PERIOD_MILLISECONDS = 20


@native(inline=False)
def _query(host: abi.IComponentHandler, interface: Address) -> Address:
    found = stack(Address)
    return found[0] if host and host.methods.queryInterface(host, interface, found) == abi.OK else NULL


@native(inline=False)
def _deliver(component: Component) -> None:
    notices, handler = component.notices, component.handler
    flags = atomic_exchange(notices.flags, 0)
    if latency.has_changed(component):
        flags, component.told_latency = flags | abi.LATENCY_CHANGED, component.latency
    units: abi.IUnitHandler = _query(handler, abi.IID["IUnitHandler"]) if flags & abi.PARAM_TITLES_CHANGED else NULL
    if units:
        units.methods.notifyProgramListChange(units, PROGRAM_ID, abi.ALL_PROGRAMS)
        units.methods.release(units)
    if flags:
        handler.methods.restartComponent(handler, flags)


@native
def _deliver_when_ripe(component: Component) -> None:
    """On our thread. A whole period must pass, for the call that made the news to end."""
    has_news = atomic_load(component.notices.flags) or latency.has_changed(component)
    if atomic_exchange(component.notices.is_ripe, int(has_news)) and has_news:
        _deliver(component)


@native
def _on_timer(timer: Face) -> None:
    _deliver(timer.owner)


@native
def _query_timer(timer: Face, interface: Address, found: Ptr[Address]) -> i32:
    found[0] = NULL
    for name in ("FUnknown", "ITimerHandler"):
        if libc.memcmp(interface, abi.IID[name], 16) == 0:
            found[0] = timer
    return abi.OK if found[0] else abi.NO_INTERFACE


@native
def _references(timer: Face) -> u32:
    return 1  # it is unregistered before its owner goes


_TIMER = table(Address, [_query_timer, _references, _references, _on_timer])


@native(inline=False)
def _start(component: Component) -> None:
    notices = component.notices
    if not component.handler or notices.run_loop or ticker.is_running(notices.thread):
        return
    notices.timer.methods, notices.timer.owner = _TIMER, component
    loop: abi.IRunLoop = _query(notices.context, abi.IID["IRunLoop"])
    loop = loop if loop else _query(component.handler, abi.IID["IRunLoop"])
    notices.run_loop = loop
    if loop and loop.methods.registerTimer(loop, notices.timer, PERIOD_MILLISECONDS) != abi.OK:
        notices.run_loop = NULL
        loop.methods.release(loop)
    if not notices.run_loop:
        ticker.start(notices.thread, _deliver_when_ripe, component, PERIOD_MILLISECONDS)


@native(inline=False)
def post(component: Component, flags: int) -> None:
    """Ask for a `restartComponent`. A change of latency needs no asking."""
    notices = component.notices
    atomic_store(notices.is_ripe, 0)
    while component.handler:
        before = atomic_load(notices.flags)
        if atomic_replace(notices.flags, before, before | flags):
            break
    application: abi.IComponentHandler = _query(component.handler, abi.IID["IHostApplication"])
    if application:
        application.methods.release(application)
        _deliver(component)
    else:
        _start(component)


@native(inline=False)
def _exchanged(old: abi.IComponentHandler, host: abi.IComponentHandler) -> abi.IComponentHandler:
    if host:
        host.methods.addRef(host)
    if old:
        old.methods.release(old)
    return host


@native(inline=False)
def set_handler(component: Component, handler: abi.IComponentHandler) -> None:
    notices, loop = component.notices, component.notices.run_loop
    ticker.stop(notices.thread)
    if loop:
        loop.methods.unregisterTimer(loop, notices.timer)
        loop.methods.release(loop)
    notices.run_loop = NULL
    component.handler = _exchanged(component.handler, handler)
    if component.kind.latency_port >= 0 or notices.flags:  # the audio thread cannot start anything
        _start(component)


@native(inline=False)
def set_context(component: Component, context: abi.IComponentHandler) -> None:
    """Of the host's context, only `FUnknown` is used."""
    component.notices.context = _exchanged(component.notices.context, context)
