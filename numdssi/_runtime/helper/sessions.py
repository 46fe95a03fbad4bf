"""Each instance's object in the helper: making it, restoring it after a crash, and calling it."""

import sys
from collections.abc import Sequence
from typing import Any, cast

from numdssi._api.source import Source
from numdssi._control import bundle, launch, protocol
from numdssi._model import layout
from numdssi._model.spec import PluginSpec

from .. import faults, forks, locks, settings, staging, ticker
from ..native import (
    NULL,
    Address,
    Inline,
    Ptr,
    Struct,
    Text,
    address,
    constant,
    libc,
    native,
    new,
    stack,
    table,
    u8,
    variable,
)
from ..records import METER, OUTPUT, Controllers, Instance, PythonSide, Settings
from . import exchange, process
from .exchange import Outcome
from .process import Launch, helper

_LEAST_START_TIME = 10_000  # milliseconds, however short the limit for a method is
_KEEPER_PERIOD = 100
_NOT_BAKED = faults.PREFIX + (
    "%s: it was not built for %ld Hz. Use %s Hz, or add %ld to sample_rates= in @numdssi.plugin and build it again. "
    "Python could not run its __init__ instead: %s\n"
)


class _Side(PythonSide):
    launch: Launch
    position: int
    starts_at_once: bool
    has_controllers: bool
    rates: Ptr[int]  # if its objects are baked for some rates only
    rate_count: int
    rates_in_words: Text


class _Session(Struct):
    next: "_Session"
    instance: Instance
    generation: int  # of the helper that holds its object
    is_set_up: bool
    is_unreachable: bool  # the last attempt to make its object failed
    unplaced: Inline[Settings]  # files that were not found before the host named the project directory


class _Roll(Struct):
    lock: Inline[locks.Lock]
    first: _Session


_roll: _Roll = variable(_Roll)
_keeper: ticker.Ticker = variable(ticker.Ticker)  # does what no call of the host's would get round to


def sides_of(specs: Sequence[PluginSpec], source: Source | None) -> list[PythonSide | None]:
    """For each plugin of a library, its way to control methods, if it has any."""
    if source is None:
        how = constant(Launch, connect=launch.connector(specs))  # good only in this process and its forks
    else:
        packed = bundle.pack(specs, source)
        contents = {"bundle": table(u8, packed), "bundle_size": len(packed)}
        how = constant(Launch, interpreter=sys.executable, bootstrap=launch.bootstrap(), **contents)
    shared: dict[str, Any] = {"open": _open, "close": _close, "configure": _configure, "relocate": _relocate}
    return [
        constant(
            _Side,
            launch=how,
            position=position,
            starts_at_once=bool(spec.methods & {"setup", "get_program"}),
            has_controllers="get_midi_controller_for_port" in spec.methods,
            controllers=_controllers,
            **_rates(spec),
            **shared,
        )
        if spec.may_use_helper
        else None
        for position, spec in enumerate(specs)
    ]


def _rates(spec: PluginSpec) -> dict[str, Any]:
    rates = sorted(spec.heap.rates) if spec.heap else []
    return {"rates": table(int, rates), "rate_count": len(rates), "rates_in_words": ", ".join(map(str, rates))}


@native(inline=False)
def _exchange(instance: Instance, verb: int, number: int, key: Text, value: Text, outcome: Outcome) -> None:
    position = cast(_Side, instance.plugin.python).position
    exchange.finish(instance, exchange.send_call(instance, position, verb, number, key, value), outcome)


@native(inline=False)
def _complain(instance: Instance, method: Text, outcome: Outcome) -> None:
    """For errors that no caller can be given."""
    if outcome.error:
        libc.dprintf(libc.STDERR, faults.PREFIX + "%s: %s: %s\n", instance.plugin.label, method, outcome.error)
    libc.free(outcome.error)
    outcome.error = NULL


@native
def _tend(instance: Instance) -> None:
    """Free what audio code has let go of, and let the helper look at the segments, if there are any."""
    staging.free_applied(instance)
    setting = instance.settings.oldest
    while setting and not setting.segment:
        setting = setting.next
    if locks.try_acquire(helper.lock):
        process.notice_end()
        if setting and helper.is_running and cast(_Session, instance.session).generation == helper.generation:
            outcome = stack(Outcome)
            _exchange(instance, protocol.TEND, 0, "", "", outcome)
            _complain(instance, "shm_detach_request", outcome)
        locks.release(helper.lock)


@native
def _tend_all(unused: Address) -> None:
    """The keeper's chore. It waits for no lock, so that it can be joined by a thread that holds them."""
    if not locks.try_acquire(_roll.lock):
        return
    session = _roll.first
    while session:
        if locks.try_acquire(session.instance.lock):
            _tend(session.instance)
            locks.release(session.instance.lock)
        session = session.next
    locks.release(_roll.lock)


@native
def _start_helper(instance: Instance, outcome: Outcome) -> None:
    how = cast(_Side, instance.plugin.python).launch
    outcome.error = process.start(how)
    if not helper.is_running:
        return
    process.start_clock(_LEAST_START_TIME)
    exchange.finish(instance, True, outcome)
    if outcome.status == protocol.SUCCEEDED:
        exchange.finish(instance, exchange.send(protocol.LOAD, 0, how.bundle, how.bundle_size), outcome)
    if outcome.status != protocol.SUCCEEDED:
        process.stop(process.GRACE)


@native
def _replay(instance: Instance, outcome: Outcome) -> None:
    """Give a new object the keys that had succeeded. One that ends the helper is left out from then on."""
    setting = instance.settings.oldest
    while setting:
        following = setting.next  # a segment that has gone is forgotten during its call
        if not setting.is_fatal:
            setting.is_fatal = True
            key = libc.strdup(setting.key)
            _exchange(instance, protocol.CONFIGURE, True, key, setting.value, outcome)
            survivor = settings.find(instance.settings, key)
            libc.free(key)
            if outcome.status == protocol.BROKEN:
                return
            if survivor:
                survivor.is_fatal = False
            _complain(instance, "restoring a key", outcome)
        setting = following
    outcome.status = protocol.SUCCEEDED


@native(inline=False)
def _reach(instance: Instance, outcome: Outcome) -> bool:
    """See to it that a helper runs and holds the instance's object. The helper's lock is held."""
    session: _Session = instance.session
    outcome.status, outcome.error = protocol.BROKEN, NULL
    process.notice_end()
    if helper.is_running and session.generation == helper.generation:
        return True
    session.is_unreachable = True
    if not helper.is_running:
        _start_helper(instance, outcome)
    if helper.is_running:
        _exchange(instance, protocol.SET_UP, session.is_set_up, "", "", outcome)
    if outcome.status == protocol.SUCCEEDED:
        session.is_set_up = True
        _replay(instance, outcome)
    if outcome.status == protocol.SUCCEEDED:
        session.generation, session.is_unreachable = helper.generation, False
    return not session.is_unreachable


@native(inline=False)
def _call(instance: Instance, verb: int, number: int, key: Text, value: Text, outcome: Outcome) -> None:
    locks.acquire(helper.lock)
    if _reach(instance, outcome) and verb != protocol.SET_UP:
        if verb == protocol.CONFIGURE:  # the others come at instantiation, where starting a thread hangs lv2lint
            ticker.start(_keeper, _tend_all, NULL, _KEEPER_PERIOD)
        _exchange(instance, verb, number, key, value, outcome)
    locks.release(helper.lock)


@native
def _construct(instance: Instance) -> bool:
    """At a rate that has no image, the helper must run `__init__`."""
    side, outcome = cast(_Side, instance.plugin.python), stack(Outcome)
    rate, is_baked = cast(Ptr[int], instance.state + layout.SAMPLE_RATE)[0], side.rate_count == 0
    for index in range(side.rate_count):
        is_baked |= side.rates[index] == rate
    if is_baked:
        return True
    locks.acquire(instance.lock)
    locks.acquire(helper.lock)
    outcome.status, outcome.error = protocol.BROKEN, NULL
    process.notice_end()
    if not helper.is_running:
        _start_helper(instance, outcome)
    if helper.is_running:
        _exchange(instance, protocol.CONSTRUCT, 0, "", "", outcome)
    locks.release(helper.lock)
    locks.release(instance.lock)
    if outcome.status != protocol.SUCCEEDED:
        label, why = instance.plugin.label, outcome.error if outcome.error else "there is no memory"
        libc.dprintf(libc.STDERR, _NOT_BAKED, label, rate, side.rates_in_words, rate, why)
    libc.free(outcome.error)
    return outcome.status == protocol.SUCCEEDED


@native
def _open(instance: Instance) -> bool:
    """A plugin whose Python side cannot start still makes what sound it can."""
    session = instance.session = new(_Session)
    if not session:
        return False
    session.instance = instance
    forks.watch()
    locks.acquire(_roll.lock)
    session.next, _roll.first = _roll.first, session
    locks.release(_roll.lock)
    if not _construct(instance):
        _close(instance)
        return False
    if cast(_Side, instance.plugin.python).starts_at_once:
        outcome = stack(Outcome)
        locks.acquire(instance.lock)
        _call(instance, protocol.SET_UP, 0, "", "", outcome)
        locks.release(instance.lock)
        _complain(instance, "setup", outcome)
    return True


@native
def _close(instance: Instance) -> None:
    session: _Session = instance.session
    locks.acquire(_roll.lock)
    link = address(_roll.first)
    while link[0] != session:
        link = address(link[0].next)
    link[0] = session.next
    locks.acquire(helper.lock)
    process.notice_end()
    process.start_clock(0)
    if helper.is_running and not exchange.send(protocol.DROP, cast(int, instance), NULL, 0):
        process.stop(0)
    if not _roll.first:
        process.stop(process.GRACE)
        ticker.stop(_keeper)
    locks.release(helper.lock)
    locks.release(_roll.lock)
    settings.forget_all(session.unplaced)
    libc.free(session)


@native(inline=False)
def _configure(instance: Instance, key: Text, value: Text) -> Text:
    unplaced, outcome = cast(_Session, instance.session).unplaced, stack(Outcome)
    _call(instance, protocol.CONFIGURE, False, key, value, outcome)
    if outcome.status == protocol.KEEP:
        instance.keys_read_controls |= outcome.number != 0
        settings.remember(instance.settings, key, value, NULL)
    if outcome.status == protocol.UNPLACED:
        settings.remember(unplaced, key, value, NULL)
    else:
        settings.forget(unplaced, settings.find(unplaced, key))
    return outcome.error


@native
def _relocate(instance: Instance) -> None:
    """Hosts replay saved keys in any order, so a file's key may have come before the project directory."""
    unplaced, waiting, outcome = cast(_Session, instance.session).unplaced, stack(Settings), stack(Outcome)
    waiting.oldest, unplaced.oldest = unplaced.oldest, NULL
    while waiting.oldest:
        outcome.error = _configure(instance, waiting.oldest.key, waiting.oldest.value)
        _complain(instance, "configure", outcome)
        settings.forget(waiting, waiting.oldest)


@native
def _controllers(instance: Instance, port: int, found: Controllers) -> None:
    """What the method returns takes the place of a port's own `cc=` and `nrpn=`, unless it is None."""
    is_wanted = cast(_Side, instance.plugin.python).has_controllers and OUTPUT < instance.ports[port].role < METER
    if not is_wanted or cast(_Session, instance.session).is_unreachable:
        return
    outcome = stack(Outcome)
    _call(instance, protocol.CONTROLLERS, port, "", "", outcome)
    if outcome.status == protocol.SUCCEEDED and outcome.number:
        found.cc, found.nrpn = (outcome.number & 0xFFFF) - 1, (outcome.number >> 16) - 1
    _complain(instance, "get_midi_controller_for_port", outcome)
