"""Faults are counted on the audio thread, and put into words elsewhere."""

from numdssi._model.kernels import FAULT_CAUSE_MASK, FAULT_PLACE_SHIFT

from .native import Text, atomic_add, atomic_exchange, atomic_load, atomic_store, libc, native, stack, u8, u32
from .records import FAULT_SLOTS, Instance

PREFIX = "numdssi: "
"""Starts each line that a library writes to stderr. The plugin's label follows."""

_LONGEST = 4096


@native(inline=False)
def record(instance: Instance, fault: u32) -> None:
    """Count what a kernel returned. If there are too many different faults, the newest takes over the last slot."""
    if not fault:
        return
    slot = 0
    while slot < FAULT_SLOTS - 1 and atomic_load(instance.fault_codes[slot]) not in (0, fault):
        slot += 1
    atomic_store(instance.fault_codes[slot], fault)
    atomic_add(instance.fault_counts[slot], 1)
    atomic_add(instance.fault_total, 1)


@native(inline=False)
def take(instance: Instance, text: Text, size: int) -> int:
    """Write "file:line: cause" for a fault not yet reported, and return how often it happened; 0 if there is none."""
    plugin = instance.plugin
    for slot in range(FAULT_SLOTS):
        count = atomic_exchange(instance.fault_counts[slot], 0)
        if count:
            fault = atomic_load(instance.fault_codes[slot])
            place, cause = fault >> FAULT_PLACE_SHIFT, fault & FAULT_CAUSE_MASK
            where = plugin.fault_places[place] if place < plugin.fault_place_count else "unknown place"
            why = plugin.fault_causes[cause] if cause < plugin.fault_cause_count else "unknown cause"
            libc.snprintf(text, size, "%s: %s", where, why)
            return count
    return 0


@native(inline=False)
def complain(label: Text, message: Text) -> None:
    libc.dprintf(libc.STDERR, PREFIX + "%s: %s\n", label, message)


@native(inline=False)
def report(instance: Instance) -> None:
    text, count = stack(u8, _LONGEST), atomic_exchange(instance.recoveries, 0)
    if count:
        times = "time" if count == 1 else "times"
        line = PREFIX + "%s: was reset, as NaN or infinity had got into its state (%ld %s)\n"
        libc.dprintf(libc.STDERR, line, instance.plugin.label, count, times)
    for _ in range(FAULT_SLOTS):
        count = take(instance, text, _LONGEST)
        if not count:
            return
        times = "time" if count == 1 else "times"
        libc.dprintf(libc.STDERR, PREFIX + "%s: fault at %s (%ld %s)\n", instance.plugin.label, text, count, times)
