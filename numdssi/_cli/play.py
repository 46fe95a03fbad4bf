"""Play a plugin live, as a JACK or PipeWire client.

It takes MIDI from the port midi_in, and loops any audio, MIDI file or notes that are given. While it plays, type
NAME=VALUE, program P, configure KEY=VALUE, controls or quit.
"""

import argparse
import contextlib

from . import _options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_plugin(parser)
    parser.add_argument("--watch", action="store_true", help="on each save, build again and fade the new code in")
    parser.add_argument("--gui", action="store_true", help="open the plugin's window")
    _options.add_performance(parser)
    parser.add_argument("--name", help="of the JACK client (default: the plugin's label)")
    parser.add_argument("--no-connect", action="store_true", help="leave the speakers and MIDI devices unconnected")
    parser.add_argument("--seconds", type=float, metavar="S", help="stop after this long")


def run(arguments: argparse.Namespace) -> int:
    import os
    from pathlib import Path

    from numdssi._workbench.host import finding, interrupts, notes
    from numdssi._workbench.play import jack, loops
    from numdssi._workbench.play.live import Live
    from numdssi._workbench.play.session import COMMANDS, Session, say
    from numdssi._workbench.play.watching import Watcher

    settings, midi = _options.settings_of(arguments), _options.midi_of(arguments)
    seconds = arguments.seconds and notes.check_seconds("--seconds", arguments.seconds)
    watcher = Watcher(Path(os.path.abspath(finding.locate(arguments.plugin)[0])))  # first, so that no save is missed
    target = watcher.find(arguments.plugin)
    open_window = None
    if arguments.gui:
        from numdssi._gui import attach

        open_window = attach.open_window
    plugin = watcher.build(target)
    with contextlib.suppress(KeyboardInterrupt), interrupts.interruptible(), contextlib.ExitStack() as stack:
        client = stack.enter_context(contextlib.closing(jack.Client(arguments.name or plugin.info.label)))
        looped = loops.load(client.sample_rate, arguments.input, midi)
        for remark in looped.remarks:
            _options.tell("warning", remark)
        live = stack.enter_context(contextlib.closing(Live(client, plugin, settings, looped, not arguments.no_connect)))
        session = stack.enter_context(
            contextlib.closing(Session(live, watcher if arguments.watch else None, open_window))
        )
        say(f"Playing {plugin.info.name} at {live.sample_rate} Hz as {client.name}. Type {COMMANDS}.")
        if plugin.info.takes_midi and midi is None and not arguments.gui:
            say(f"It is waiting for notes on {client.name}:midi_in. --note C4 or --midi FILE would loop some.")
        elif live.has_inputs:
            say(f"It is waiting for sound on {client.name}:in_1. -i FILE would loop some.")
        session.run(seconds)
    return 0
