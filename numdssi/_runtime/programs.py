"""The table of programs, which any thread may read while the control side replaces it."""

from . import faults
from .native import NULL, atomic_add, atomic_exchange, atomic_load, atomic_store, libc, native
from .records import SELECTION_SLOTS, Instance, Program, Programs


@native
def program_at(instance: Instance, index: int) -> Program:
    atomic_add(instance.program_readers, 1)
    try:
        programs = atomic_load(instance.programs)
        return programs.entries[index] if 0 <= index < programs.count else NULL
    finally:
        atomic_add(instance.program_readers, -1)


@native
def select_program(instance: Instance, bank: int, number: int) -> bool:
    """Write a program's values to the ports. The plugin hears of it before the next block, so never during one."""
    atomic_add(instance.program_readers, 1)
    try:
        programs = atomic_load(instance.programs)
        for index in range(programs.count):
            program = programs.entries[index]
            if program.bank == bank and program.program == number:
                for each in range(program.value_count):
                    instance.ports[program.values[each].port].host[0] = program.values[each].value
                if instance.plugin.select_program is not NULL:
                    position = atomic_load(instance.selections) % SELECTION_SLOTS
                    atomic_store(instance.selected[position], bank << 32 | number)
                    atomic_add(instance.selections, 1)
                    atomic_store(instance.has_news, True)
                return True
        return False
    finally:
        atomic_add(instance.program_readers, -1)


@native(inline=False)
def tell_selections(instance: Instance, selections: int) -> None:
    """Call the plugin's `select_program` for the latest of those made since the last block."""
    for index in range(max(instance.selections_told, selections - SELECTION_SLOTS), selections):
        selected = atomic_load(instance.selected[index % SELECTION_SLOTS])
        faults.record(instance, instance.plugin.select_program(instance.state, selected >> 32, selected & 0xFFFFFFFF))
    instance.selections_told = selections


@native
def repeat_selection(instance: Instance) -> None:
    """Call it again for the last, after what it did has been undone."""
    if instance.selections_told:
        instance.selections_told -= 1
        tell_selections(instance, instance.selections_told + 1)


@native
def replace_programs(instance: Instance, programs: Programs) -> None:
    """Take over a table that is one block from `malloc`, or go back to the plugin's own."""
    old = atomic_exchange(instance.programs, programs)
    while atomic_load(instance.program_readers):
        libc.usleep(50)
    if old != instance.plugin.programs:
        libc.free(old)
