"""Runs small pieces of authors' code both compiled and as plain Python.

A case is a function or a class whose name starts with `run_` (called from an audio method) or `init_` (called from
`__init__`). A function takes any of `VALUES` by name, which the compiler cannot see; a class has them as fields, and
a method `value(self)`. It must give what plain Python gives, unless one of its lines says otherwise:

    a[k]  # fault: IndexError
    print(k)  # error: part of the cause | part of the remedy

Only the kernels are built, for one CPU level, which takes a fraction of the time that a library does.
"""

import ctypes
import functools
import importlib.util
import inspect
import mmap
import os
import re
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import numdssi
from numdssi._api.classes import spec_of
from numdssi._api.events import EVENT
from numdssi._build.objects import compile_methods
from numdssi._model import layout, scratch, targets
from numdssi._model.kernels import FAULT_CAUSE_MASK, FAULT_PLACE_SHIFT
from numdssi._runtime import heap
from numdssi._runtime.native import native, new, translate
from numdssi._workbench.host import jit

FRAMES = 16
SCRATCH = 1 << 18
INPUT = np.sin(np.arange(1, FRAMES + 1)).astype(np.float32)
EVENTS = [(0, numdssi.NOTE_ON, 1, 60, 100, 0, 0), (5, numdssi.PITCH_BEND, 0, 0, 0, 0, -8192), (5, 2, 1, 60, 0, 0, 0)]
VALUES = {
    "k": 3,
    "zero": 0,
    "lowest": -(2**63),
    "huge": 2**40,
    "f": np.float32(0.3),
    "d": np.float64(0.7),
    "nan": np.float32("nan"),
    "a": np.arange(16, dtype=np.float32) ** 2 - 20,
    "b": np.cos(np.arange(16)),
    "m": np.arange(16, dtype=np.float32).reshape(4, 4) ** 2 % 11,
    "ints": np.array([3, 0, 15, -2, 7]),
    "empty": np.zeros(0, np.float32),
}
_PASSED = {"x": "self.input", "y": "self.output", "n": "n", "events": "events"}
_JARGON = re.compile(r"nopython|Traceback|Literal\[|UniTuple|array\(|\$\w|<mistake|Function\(|NRT_|numba_|unicode_type")
_LEVEL = targets.levels_of()[0]
_ONE_WORD = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
_LIBC = ctypes.CDLL(None)


def cases_in(path):
    """The cases of a file, as parameters for a test."""
    name = f"cases_{Path(path).stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    found = [(name, each) for name, each in vars(module).items() if name.startswith(("run_", "init_"))]
    return [pytest.param(each, id=name) for name, each in found]


class Memory:
    """Shared with a forked process. Each piece ends at a page that cannot be touched, and follows another."""

    def __init__(self):
        self._maps = []

    def array(self, like):
        size = -(-max(like.nbytes, 1) // mmap.PAGESIZE) * mmap.PAGESIZE
        memory = mmap.mmap(-1, size + 2 * mmap.PAGESIZE)
        self._maps.append(memory)
        start = np.frombuffer(memory, np.uint8).ctypes.data
        for guard in (start, start + mmap.PAGESIZE + size):
            assert _LIBC.mprotect(ctypes.c_void_p(guard), mmap.PAGESIZE, 0) == 0
        array = np.ndarray(like.shape, like.dtype, memory, mmap.PAGESIZE + size - like.nbytes)
        array[...] = like
        return array


class Kernels:
    """A plugin's kernels and one state block, in which a test can set and read fields."""

    def __init__(self, cls):
        self.spec, self.memory, self.arrays = spec_of(cls), Memory(), {}
        compiled = compile_methods([self.spec], [_LEVEL])
        self.faults, symbols = compiled.faults, dict(compiled.symbols[0])
        symbols["run"] += f".{_LEVEL.name}"
        pointers = ", ".join(f'ptr @"{symbol}"' for symbol in symbols.values())
        table = [f"@kernels = constant [{len(symbols)} x ptr] [{pointers}]", compiled.baked]
        table += [f'declare hidden void @"{symbol}"()' for symbol in symbols.values()]
        glue = targets.machine(_LEVEL).emit_object(targets.parse("\n".join(table), _LEVEL))
        objects = [bytes(glue), heap_object(), *(part.object() for part in compiled.parts)]
        kernels, new_heap, bytes_in_use = jit.load(objects, "kernels", "new_heap", "bytes_in_use")
        self._addresses = dict(zip(symbols, (ctypes.c_void_p * len(symbols)).from_address(kernels), strict=True))
        self.layout = layout.Layout.of(self.spec)
        block = self.memory.array(np.zeros(layout.ALIGNMENT + self.layout.size, np.uint8))
        self.state, self._heap = block[layout.ALIGNMENT :], _ONE_WORD(new_heap)(SCRATCH)
        block[: layout.ALIGNMENT].view(np.int64)[scratch.HEAP // 8] = self._heap
        self.scratch_in_use = lambda: _ONE_WORD(bytes_in_use)(self._heap)
        self._events, self._result = map(self.memory.array, (np.array(EVENTS, EVENT), np.zeros(1, np.int32)))
        self._put(layout.SAMPLE_RATE, np.int64(48000))
        for port, samples in zip(self.spec.ports, (INPUT, np.zeros_like(INPUT)), strict=False):
            self._put(layout.port_offset(port.index), np.int64(self.memory.array(samples).ctypes.data))

    def _put(self, offset, value):
        self.state[offset : offset + value.nbytes] = np.frombuffer(value.tobytes(), np.uint8)

    def set(self, name, value):
        leaf = next(leaf for leaf in self.layout.leaves if leaf.path == (name,))
        if isinstance(value, np.ndarray):
            array = self.arrays[name] = self.memory.array(value)
            self._put(leaf.offset, np.array([array.ctypes.data, 0, *array.shape]))
        else:
            self._put(leaf.offset, leaf.state.dtype.type(value))

    def call(self, *kernels, guarded=False):
        """The first fault, as "file:line: cause". With `guarded`, a crash or a hang ends only a forked process."""
        result = self._result

        def run():
            result[0] = 0
            for kernel in filter(self._addresses.get, kernels):
                function = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * 4)(self._addresses[kernel])
                result[0] = result[0] or function(self.state.ctypes.data, FRAMES, self._events.ctypes.data, len(EVENTS))

        _in_a_fork(run) if guarded else run()
        place, cause = result[0] >> FAULT_PLACE_SHIFT, result[0] & FAULT_CAUSE_MASK
        return f"{self.faults.places[place]}: {self.faults.causes[cause]}" if result[0] else None


def _in_a_fork(run):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # the child uses no lock that a thread could hold
        child = os.fork()
    if not child:
        for each in (signal.SIGSEGV, signal.SIGFPE, signal.SIGBUS, signal.SIGILL, signal.SIGALRM):
            signal.signal(each, signal.SIG_DFL)
        signal.alarm(20)
        try:
            run()
        finally:
            os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status == 0, f"the process died of {signal.Signals(-status).name}"


@native(export="new_heap")
def _new_heap(size: int) -> heap.Heap:
    made = new(heap.Heap)
    heap.add_region(made, size)
    return made


@native(export="bytes_in_use")
def _bytes_in_use(of: heap.Heap) -> int:
    heap.merge_spares(of)
    return of.in_use


@functools.cache
def heap_object():
    text = translate(_new_heap, _bytes_in_use, heap.take, heap.retain, heap.keep, heap.release)
    return bytes(targets.machine(_LEVEL).emit_object(targets.parse(text, _LEVEL)))


def _plugin(case, stores):
    """A plugin that calls a case and runs `stores` on its `result`."""
    is_class, in_init = isinstance(case, type), case.__name__.startswith("init_")
    passed = [] if is_class else [_PASSED.get(name, f"self.{name}") for name in inspect.signature(case).parameters]
    body = [f"result = {'self.value' if is_class else 'case'}({', '.join(passed)})", *stores, "return result"]
    lines = ["def evaluate(self, n, events):", *(f"    {line}" for line in body)]
    lines += ["def run_synth(self, n, events):", "    pass" if in_init else "    self.evaluate(n, events)"]
    lines += ["def activate(self):", "    self.evaluate(0, None)"] * in_init
    members = {"case": case}
    exec(compile("\n".join(lines), "<numdssi case>", "exec"), members)
    members = {name: members[name] for name in ("evaluate", "run_synth", "activate") if name in members}
    kinds = {name: _annotation(value) for name, value in VALUES.items()}
    members["__annotations__"] = {**kinds, "reals": numdssi.Array[float], "wholes": numdssi.Array[int]}
    ports = type("Ports", (), {"input": numdssi.AudioIn(), "output": numdssi.AudioOut()})
    return numdssi.plugin(type(case.__name__, (*[case] * is_class, ports), members))


def _annotation(value):
    return numdssi.Array[value.dtype.type, value.ndim] if isinstance(value, np.ndarray) else type(value)


def _in_python(case):
    plugin, events = _plugin(case, [])(), np.array(EVENTS, EVENT).view(np.recarray)
    plugin.input, plugin.output = INPUT.copy(), np.zeros_like(INPUT)
    for name, value in VALUES.items():
        setattr(plugin, name, value.copy() if isinstance(value, np.ndarray) else value)
    with np.errstate(all="ignore"):
        return plugin.evaluate(FRAMES, events)


def _parts(value, text):
    """Each number or array within a result, and the expression that reaches it."""
    if isinstance(value, tuple | list):
        yield len(value), f"len({text})"
        for index, each in enumerate(value):
            yield from _parts(each, f"{text}[{index}]")
    elif np.iscomplexobj(value) and not np.ndim(value):
        yield from ((value.real, f"{text}.real"), (value.imag, f"{text}.imag"))
    else:
        assert not isinstance(value, type(None)), "the case returns nothing to compare"
        if np.ndim(value):
            yield from ((length, f"{text}.shape[{axis}]") for axis, length in enumerate(value.shape))
        yield value, text


def _agrees(case):
    stores, checks, start = [], [], 0
    for value, text in _parts(_in_python(case), "result"):
        expected = np.asarray(value)
        target, end = "reals" if expected.dtype.kind == "f" else "wholes", start + expected.size
        if expected.ndim > 1:
            rows, columns = expected.shape
            stores.append(f"for i in range({rows * columns}):")
            stores.append(f"    self.{target}[{start} + i] = {text}[i // {columns}, i % {columns}]")
        elif expected.ndim:
            stores.append(f"for i in range({expected.size}): self.{target}[{start} + i] = {text}[i]")
        else:
            stores.append(f"self.{target}[{start}] = {text}")
        checks.append((target, slice(start, end), expected.ravel(), text))
        start = end
    kernels = _started(case, stores, start)
    assert kernels.call("initialise", "activate", "run") is None
    assert isinstance(case, type) or kernels.scratch_in_use() == 0, "a temporary was never freed"
    for target, place, expected, text in checks:
        found = kernels.arrays[target][place]
        if target == "wholes":
            np.testing.assert_array_equal(found, expected.astype(np.int64), text)
            continue
        tolerance = 2e-6 if expected.dtype == np.float32 else 1e-12
        np.testing.assert_allclose(found, expected, tolerance, tolerance, err_msg=text)
        if expected.dtype == np.float32:
            np.testing.assert_array_equal(found, found.astype(np.float32), f"{text} is not float32")


def _started(case, stores=(), count=0):
    kernels = Kernels(_plugin(case, stores))
    for name, value in {**VALUES, "reals": np.zeros(count), "wholes": np.zeros(count, np.int64)}.items():
        kernels.set(name, value)
    return kernels


def expectation(lines, first=1):
    """The kind, the line's number and the texts of the first comment that says what should go wrong."""
    for number, line in enumerate(lines, first):
        if found := re.search(r"# (fault|error): (.*)", line):
            return found[1], number, found[2].split(" | ")
    return None, 0, []


def check_error(error, line, texts):
    message = f"{error.cause}\n{error.remedy}"
    assert error.where.line == line and all(text in message for text in texts), str(error)
    assert error.remedy and len(message) < 420 and not _JARGON.search(message), str(error)


def check(case):
    kind, line, texts = expectation(*inspect.getsourcelines(case))
    if kind == "error":
        with pytest.raises(numdssi.BuildError) as refusal:
            _started(case)
        check_error(refusal.value, line, texts)
        assert refusal.value.where.file == inspect.getfile(case)
    elif kind == "fault":
        fault = _started(case, ["self.reals[0] = result"], 1).call("initialise", "activate", "run", guarded=True)
        assert str(fault).startswith(f"{inspect.getfile(case)}:{line}: {texts[0]}"), fault
    else:
        _agrees(case)
