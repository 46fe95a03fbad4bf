"""pedalboard and minihost, two hosts built on JUCE. Each job runs in a new process, which a crash cannot outlive.

A job is a dict of arguments for `_minihost` or `_pedalboard`. A `uri` chooses an LV2 plugin, and a `name` a VST3 one
(with its `class_id`, in minihost). `midi` is a list of `(frame, status, first, second)`. minihost's `transport`
holds the arguments of its `set_transport`, and `bypass` the switch, each by the number of its block.
"""

import functools
import importlib.util
import os
import pickle
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from xml.sax.saxutils import quoteattr

import numpy as np

BLOCK = 512


def play(host, *jobs):
    """For each job: `sound`, `state`, `latency`, and more that the host says."""
    from .building import missing

    if not importlib.util.find_spec(host):
        missing(host)
    with tempfile.TemporaryDirectory() as home:
        (folder := Path(home, ".lv2")).mkdir()
        for path in {job["path"] for job in jobs if "uri" in job}:
            (folder / path.name).symlink_to(path)
        line = [sys.executable, "-m", "support.juce", host, f"{home}/results"]
        environment = os.environ | {"HOME": home, "PYTHONPATH": str(Path(__file__).parents[1])}
        subprocess.run(line, input=pickle.dumps(jobs), env=environment, check=True)
        return pickle.loads(Path(home, "results").read_bytes())


def _description(path, uri, name, class_id):
    """What JUCE would have noted of a plugin in a scan."""
    if uri:
        return f'<PLUGIN format="LV2" file={quoteattr(uri)}/>'
    number = functools.reduce(lambda total, word: (31 * total + word) % 2**32, struct.unpack(">4I", class_id))
    return f'<PLUGIN format="VST3" file={quoteattr(str(path))} name={quoteattr(name)} uniqueId="{number:x}"/>'


def _minihost(
    path,
    uri=None,
    name=None,
    class_id=None,
    state=None,
    program=None,
    audio=None,
    outputs=1,
    midi=(),
    frames=0,
    rate=48000,
    transport=(),
    bypass=(),
):
    import minihost

    audio = np.zeros((0, frames), np.float32) if audio is None else audio
    if uri or name:
        description = _description(path, uri, name, class_id)
        plugin = minihost.Plugin.from_descriptor(description, rate, BLOCK, len(audio), outputs)
    else:
        plugin = minihost.Plugin(str(path), rate, BLOCK, len(audio), outputs)
    with plugin:
        if state:
            plugin.set_state(state)
        if isinstance(program, str):  # lilv may list presets in another order in each process
            program = [plugin.get_program_name(index) for index in range(plugin.num_programs)].index(program)
        if program is not None:
            plugin.program = program
        blocks, sent = [np.zeros((outputs, 0), np.float32)], []
        for start in range(0, audio.shape[1], BLOCK):
            given = np.ascontiguousarray(audio[:, start : start + BLOCK])
            blocks.append(np.zeros((outputs, given.shape[1]), np.float32))
            due = [(frame - start, *message) for frame, *message in midi if 0 <= frame - start < BLOCK]
            if start // BLOCK in transport:
                plugin.set_transport(**transport[start // BLOCK])
            if start // BLOCK in bypass:
                plugin.bypass = bypass[start // BLOCK]
            heard = plugin.process_midi(given if len(given) else np.zeros_like(blocks[-1]), blocks[-1], due)
            sent += [(start + frame, *message) for frame, *message in heard]
        return SimpleNamespace(
            sound=np.hstack(blocks),
            sent=sent,
            state=plugin.get_state(),
            latency=plugin.latency_samples,
            programs=[plugin.get_program_name(index) for index in range(plugin.num_programs)],
        )


def _pedalboard(
    path, name=None, state=None, preset=None, controls=(), audio=None, outputs=1, midi=(), frames=0, rate=48000
):
    import pedalboard

    # Without the timeout, it waits ten seconds for an instrument that is silent until it has been given a file.
    plugin = pedalboard.load_plugin(str(path), plugin_name=name, initialization_timeout=0)
    if state:
        plugin.raw_state = state
    if preset:
        plugin.preset_data = preset
    for attribute, value in dict(controls).items():
        setattr(plugin, attribute, value)
    if audio is None:
        timed = [(bytes(message[: 2 if 0xC0 <= message[0] < 0xE0 else 3]), (at + 0.25) / rate) for at, *message in midi]
        sound = plugin(timed, (frames + 0.25) / rate, rate, outputs, BLOCK)
    else:
        sound = plugin(audio, rate, BLOCK)
    return SimpleNamespace(
        sound=sound,
        state=plugin.raw_state,
        preset=plugin.preset_data,
        latency=plugin.reported_latency_samples,
        values={name: str(each.string_value) for name, each in plugin.parameters.items()},
    )


if __name__ == "__main__":
    run = {"minihost": _minihost, "pedalboard": _pedalboard}[sys.argv[1]]
    Path(sys.argv[2]).write_bytes(pickle.dumps([run(**job) for job in pickle.load(sys.stdin.buffer)]))
