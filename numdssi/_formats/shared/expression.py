"""For hosts that know single notes: the notes' ids, and whether a note still sounds.

Within a plugin a note is its channel and key. `blocks.take_expression` passes on what a host does to one.
"""

from typing import cast

from numdssi._runtime.native import Ptr, i32, native
from numdssi._runtime.records import Instance

from .records import NOTE_IDS, Shell

NO_NOTE = -1


@native
def name_note(shell: Shell, id: int, channel: int, key: int) -> None:
    """At a note-on. The id lasts, past the note-off too, until that key is struck again."""
    for place in range(NOTE_IDS if id != -1 else 0):  # hosts use ids again
        shell.note_ids[place] = 0 if shell.note_ids[place] == i32(id + 1) else shell.note_ids[place]
    shell.note_ids[channel << 7 | key] = id + 1


@native
def find_note(shell: Shell, id: int) -> int:
    """`channel << 7 | key`, or `NO_NOTE`."""
    for place in range(NOTE_IDS if id != -1 else 0):
        if shell.note_ids[place] == i32(id + 1):
            return place
    return NO_NOTE


@native(inline=False)
def is_sounding(shell: Shell, instance: Instance, channel: int, key: int) -> bool:
    """After a block: whether a voice plays this note. An end may be seen one block late, and never early."""
    for index in range(shell.product.voice_bank_count):
        bank = shell.product.voice_banks[index]
        keys = cast(Ptr[i32], instance.state + bank.offset)
        for voice in range(bank.count):
            if keys[voice] == (channel << 7 | key) + 1:
                return True
    return False
