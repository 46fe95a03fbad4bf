"""Lists of `configure` keys, as a state holds them. A state may be someone else's, so the work on one is bounded."""

from numdssi._runtime import faults, settings
from numdssi._runtime.native import NULL, Ptr, Text, address, f32, libc, native, stack
from numdssi._runtime.records import Instance, Settings

_MOST_COMPLAINTS = 8
_CLOCK_MONOTONIC = 1


@native(inline=False)
def _milliseconds() -> int:
    time = stack(libc.Timespec)
    libc.clock_gettime(_CLOCK_MONOTONIC, time)
    return time.seconds * 1000 + time.nanoseconds // 1_000_000


@native(inline=False)
def configure(instance: Instance, key: Text, value: Text, controls: Ptr[f32], complains: bool) -> bool:
    error = settings.configure_seeing(instance, key, value, controls)
    if error and complains:
        line = faults.PREFIX + "%s: cannot set %.200s: %.4000s\n"
        libc.dprintf(libc.STDERR, line, instance.plugin.label, key, error)
    libc.free(error)
    return not error


@native(inline=False)
def replay(instance: Instance, keys: Settings, controls: Ptr[f32]) -> None:
    """Mark those that fail. Together they have the time of one control method, after which none is begun."""
    key, label, failed, late = keys.oldest, instance.plugin.label, 0, 0
    limit = instance.plugin.time_limit() if instance.plugin.python else 1 << 40
    deadline = _milliseconds() + limit
    while key:
        if late or _milliseconds() > deadline:
            key.has_failed, late = True, late + 1
        else:
            key.has_failed = not configure(instance, key.key, key.value, controls, failed < _MOST_COMPLAINTS)
            failed += key.has_failed
        key = key.next
    if failed > _MOST_COMPLAINTS:
        libc.dprintf(libc.STDERR, faults.PREFIX + "%s: nor %ld more keys\n", label, failed - _MOST_COMPLAINTS)
    if late:
        line = (
            faults.PREFIX
            + "%s: restoring took more than %ld ms, so %ld keys were not set. Raise %s if it needs longer.\n"
        )
        libc.dprintf(libc.STDERR, line, label, limit, late, "NUMDSSI_CONTROL_TIMEOUT")


@native(inline=False)
def copy(keys: Settings, others: Settings, with_failed: bool) -> None:
    settings.forget_all(others)
    key, end = keys.oldest, address(others.oldest)
    while key:
        end[0] = settings.new_setting(key.key, key.value) if with_failed or not key.has_failed else NULL
        if end[0]:
            end[0].has_failed, end[0].is_saved = key.has_failed, key.is_saved
            end = address(end[0].next)
        key = key.next


@native
def are_in_force(keys: Settings, wanted: Settings) -> bool:
    """Whether they are the ones that are wanted, and all succeeded."""
    one, other = keys.oldest, wanted.oldest
    while (
        one and other and not (one.has_failed or libc.strcmp(one.key, other.key) or libc.strcmp(one.value, other.value))
    ):
        one, other = one.next, other.next
    return not one and not other
