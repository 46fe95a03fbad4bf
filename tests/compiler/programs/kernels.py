"""Compiles and plays a program's `run` with no run time around it, from a state that plain Python has made.

That saves most of a build. It also leaves denormals as Python has them.
"""

import ctypes
import functools
import multiprocessing
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from support.cases import heap_object

from numdssi._compiler import frontend, optimise, switches
from numdssi._model import layout, scratch, targets
from numdssi._model.kernels import FAULT_CAUSE_MASK, FAULT_PLACE_SHIFT
from numdssi._model.spec import Array
from numdssi._workbench.host import jit

from .playing import MARGIN, SAMPLE_RATE, Outcome, copies, own_fields

_PATIENCE_SECONDS = 120
_CPU_FLAGS = {"x86-64-v3": {"avx2", "fma", "bmi2"}, "x86-64-v4": {"avx512f", "avx512dq", "avx512bw", "avx512vl"}}
_RUN = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
_NEW_HEAP = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_int64)
_SCRATCH_BYTES = 256 << 10  # a leak in each sample uses this up


def runnable_levels():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    return [level for level in targets.levels_of() if _CPU_FLAGS.get(level.name, set()) <= flags]


@functools.lru_cache(maxsize=4)
def _object_of(text):
    baseline = targets.levels_of()[0]
    return targets.machine(baseline).emit_object(targets.parse(text, baseline))


class Kernels:
    """One for each level, with vectors and without, from one pass of the front end."""

    def __init__(self, spec, levels, has_scans):
        with mock.patch.object(frontend, "_SETUP_KERNELS", ()):
            lowered = frontend.lower_plugins([spec])
        baseline = targets.levels_of()[0]
        asked = switches.current()
        asked = asked if has_scans else asked._replace(skipped=(*asked.skipped, "find-scans"))
        with mock.patch.object(switches, "current", lambda: asked):
            audio = optimise.AudioCode(
                lowered.audio.modules, lowered.audio.entries, lowered.files, lowered.ticks, baseline
            )
        self._spec, self._faults, self._symbols = spec, lowered.faults, {}
        self._objects = [heap_object(), *([_object_of(lowered.baked)] if lowered.baked else [])]
        for level in levels:
            for has_vectors in (False, True):
                symbol = self._symbols[level.name, has_vectors] = f"run.{len(self._symbols)}"
                module = audio._module(level, {lowered.symbols[0]["run"]: symbol}, has_vectors)
                self._objects.append(targets.machine(level).emit_object(module))
        self._memo_size = max(audio.memo_sizes.values())
        self.explanation = audio.explanation.lines(levels)

    def play(self, blocks):
        """The outcomes by `(level's name, has vectors)`, from a child process. None if that crashes or hangs."""
        context = multiprocessing.get_context("fork")
        receiver, sender = context.Pipe(duplex=False)
        child = context.Process(target=lambda: sender.send(self._play_all(blocks)))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            child.start()
        sender.close()
        try:
            return receiver.recv() if receiver.poll(_PATIENCE_SECONDS) else None
        except EOFError:
            return None
        finally:
            receiver.close()
            child.kill()
            child.join()

    def _play_all(self, blocks):
        new_heap, *runs = jit.load(self._objects, "new_heap", *self._symbols.values())
        return {
            build: list(
                self._play(_RUN(run), _State(self._spec, _NEW_HEAP(new_heap)(_SCRATCH_BYTES), self._memo_size), blocks)
            )
            for build, run in zip(self._symbols, runs, strict=True)
        }

    def _play(self, run, state, blocks):
        for block in blocks:
            ports = block.fresh_ports(self._spec)
            for port in self._spec.ports:
                value = ports[port.attribute]
                state.put(layout.port_offset(port.index), np.uintp(value[MARGIN:].ctypes.data) if value.ndim else value)
            fault = run(state.address, block.frames, block.events.ctypes.data, len(block.events))
            yield Outcome(self._described(fault) if fault else None, ports | state.values())

    def _described(self, fault):
        place, cause = self._faults.places[fault >> FAULT_PLACE_SHIFT], self._faults.causes[fault & FAULT_CAUSE_MASK]
        return f"{cause.partition(':')[0]} at line {place.rpartition(':')[2]}"


class _State:
    """A state block, as `layout` describes it. Its arrays are those of a new Python object, and overlap as they do."""

    def __init__(self, spec, heap, memo_size):
        self._memory = np.zeros(layout.Layout.of(spec).size + memo_size + 2 * layout.ALIGNMENT, np.uint8)
        self._start = layout.ALIGNMENT + -self._memory.ctypes.data % layout.ALIGNMENT
        self.address, self._owners = self._memory.ctypes.data + self._start, {}
        self.put(layout.SAMPLE_RATE, np.int64(SAMPLE_RATE))
        self.put(scratch.HEAP, np.uintp(heap))
        self._plugin = spec.cls(SAMPLE_RATE)
        self._fields = [(leaf, [leaf.offset_of(*at) for at in np.ndindex(leaf.counts)]) for leaf in own_fields(spec)]
        for leaf, offsets in self._fields:
            put = self._put_array if isinstance(leaf.state, Array) else self.put
            for offset, value in zip(offsets, copies(self._plugin, leaf.path), strict=True):
                put(offset, np.asarray(value, leaf.state.dtype))

    def _at(self, offset, dtype, count=1):
        return np.frombuffer(self._memory, dtype, count, self._start + offset)

    def put(self, offset, value):
        self._at(offset, value.dtype, value.size)[:] = value

    def _put_array(self, offset, array):
        owner = self._owners.setdefault(id(array if array.base is None else array.base), np.zeros(8, np.int64))
        owner[0] += 1
        self.put(offset + layout.ARRAY_DATA, np.uintp(array.ctypes.data))
        self.put(offset + layout.ARRAY_OWNER, np.uintp(owner.ctypes.data))
        self.put(offset + layout.ARRAY_SHAPE, np.array(array.shape, np.int64))

    def _get(self, offset, state):
        if not isinstance(state, Array):
            return self._at(offset, state.dtype)
        size = self._at(offset + layout.ARRAY_SHAPE, np.int64, state.ndim).prod() * state.dtype.itemsize
        data = self._at(offset + layout.ARRAY_DATA, np.uintp)[0]
        return np.frombuffer(ctypes.string_at(int(data), int(size)), state.dtype)

    def values(self):
        """Every copy of each field, end to end."""
        return {
            ".".join(leaf.path): np.concatenate([self._get(offset, leaf.state) for offset in offsets])
            for leaf, offsets in self._fields
        }
