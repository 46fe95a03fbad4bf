"""The build cache never gives stale code, and never stands in the way."""

import concurrent.futures
import math
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from support.building import plugin_text

from numdssi import Error
from numdssi._api.classes import spec_of
from numdssi._api.source import load_source
from numdssi._build import cache as _cache
from numdssi._model import readings

PLUGIN = """
@numdssi.plugin
class Reader:
    output = numdssi.AudioOut()
    {members}
    def run(self, n):
        self.output[:] = {value}
"""
READ = "import os\nX = float(os.environ['CACHE_TEST_VALUE'])\n"
# Each way in which a number that is in no source file can reach compiled code: code before, members, and the value.
ROUTES = {
    "a global": ("", "", "X"),
    "an array": ("T = np.zeros(5000); T[2500] = X", "", "T[n]"),
    "a strided array": ("T = np.full((4, 4), X)[::2].T", "", "T[0, 0]"),
    "an array's shape": ("T = np.zeros(4).reshape(int(X), -1)", "", "len(T)"),
    "a scalar's type": ("T = [np.float32, np.float64][int(X) - 1](1)", "", "T"),
    "the sign of zero": ("T = [0.0, -0.0][int(X) - 1]", "", "1 / T"),
    "a tuple": ("T = (1, (np.array([X]),))", "", "T[1][0][0]"),
    "a named tuple": ("import collections; T = collections.namedtuple('T', 'a')(X)", "", "T.a"),
    "an enum": ("import enum; T = enum.IntEnum('T', {'A': int(X)})", "", "T.A"),
    "a function's global": ("def f(): return g()\ndef g(): return X + f.__name__.count('')", "", "f()"),
    "a comprehension": ("", "", "sum([X for _ in range(n)])"),
    "a closure": ("def make(x): return lambda: x\nf = make(X)", "", "f()"),
    "a default argument": ("def f(x=X): return x", "", "f()"),
    "a choice of function": ("f = [math.sin, math.cos][int(X) - 1]", "", "f(n)"),
    "a choice of ufunc": ("f = [np.sin, np.cos][int(X) - 1]", "", "f(n)"),
    "generated code": ("exec(f'def f(): return {X}')", "", "f()"),
    "njit": ("import numba\n@numba.njit\ndef f(): return X", "", "f()"),
    "njit's options": ("import numba\n@numba.njit(fastmath=X > 1)\ndef f(): return 1", "", "f()"),
    "a neighbour's attribute": ("import beside", "", "beside.X"),
    "a neighbour's function": ("from beside import f", "", "f()"),
    "a module in a variable": ("import beside\ndef f(module): return module.X", "", "f(beside)"),
    "a neighbour named like the standard library": ("import sndhdr", "", "sndhdr.f()"),
    "a class attribute": ("", "K = X", "self.K"),
    "another method": ("", "def f(self): return X", "self.f()"),
    "a property": ("", "f = property(lambda self: X)", "self.f"),
    "__init__": ("", "k: float\n    def __init__(self, sample_rate): self.k = X", "self.k"),
    "a state default": ("", "k: float = X", "self.k"),
    "a port's range": ("", "k = numdssi.Control(0, X)", "self.k"),
    "a program": ("", "k = numdssi.Control(0, 9); programs = [numdssi.Program(0, 0, 'A', {'k': X})]", "self.k"),
    "a struct's base": ("class B:\n    def f(self): return X\n@numdssi.struct\nclass S(B): pass", "s: S", "self.s.f()"),
    "a voice": (
        "@numdssi.struct\nclass V:\n    def note_on(self, synth, note, velocity): pass\n"
        "    def note_off(self, synth): pass\n    def active(self): return True\n"
        "    def tick(self, synth): return X",
        "voices = numdssi.Voices(V, 2)",
        "0",
    ),
    "a settings object": ("import types; T = types.SimpleNamespace(x=X)", "", "T.x"),
}


def key_of(path):
    source = load_source(path)
    return _cache.build_key(source.plugins, source)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "numdssi" / "builds"


@pytest.mark.parametrize("route", ROUTES)
def test_the_key_follows_every_value_that_compiled_code_reaches(tmp_path, monkeypatch, route):
    before, members, value = ROUTES[route]
    for name in ("beside", "sndhdr"):
        (tmp_path / f"{name}.py").write_text(READ + "def f(): return X\n")
    (tmp_path / "a.py").write_text(plugin_text(READ + before + PLUGIN.format(members=members, value=value)))
    keys = []
    for number in "121":
        monkeypatch.setenv("CACHE_TEST_VALUE", number)
        keys.append(key_of(tmp_path / "a.py"))
    assert None not in keys and keys[0] == keys[2] != keys[1]


def test_the_key_follows_the_text_of_a_neighbour_that_only_control_methods_use(write_plugin, tmp_path):
    path, keys = write_plugin(PLUGIN.format(members="def setup(self): import beside", value=0)), set()
    for text in ("def f(): return 1", "def f(): return 2"):
        (tmp_path / "beside.py").write_text(text)
        keys.add(key_of(path))
    assert len(keys) == 2


def test_a_build_during_which_a_file_was_saved_is_not_kept(write_plugin, cache):
    path = write_plugin(PLUGIN.format(members="def setup(self): pass", value=0))
    key = key_of(path)
    _cache.cached(key, lambda: [bytes(path.write_text(path.read_text() + "# saved again"))])
    assert not list(cache.iterdir())


def test_what_only_control_methods_reach_does_not_count(write_plugin):
    members = "def configure(self, key, value): LOCK.acquire()"
    assert key_of(write_plugin("import threading; LOCK = threading.Lock()" + PLUGIN.format(members=members, value=0)))


def test_the_key_of_a_class_follows_its_code_and_closure():
    import numdssi

    def key(gain):
        @numdssi.plugin
        class Local:
            output = numdssi.AudioOut()

            def run(self, n):
                self.output[:] = gain

        return _cache.build_key([spec_of(Local)], None)

    assert key(1.0) == key(1.0) != key(2.0)


def test_the_key_follows_the_dependencies(monkeypatch):
    before = _cache.toolkit_key("a")
    assert all(_cache._release_of(name) for name in ("numba", "llvmlite", "numpy"))
    monkeypatch.setattr(_cache, "_release_of", lambda name: [b"next"])
    monkeypatch.setattr(_cache, "_toolkit", _cache._toolkit.__wrapped__)
    assert _cache.toolkit_key("a") != before


@pytest.mark.parametrize(
    "before", ["import ctypes; f = ctypes.CDLL(None).rand", "from numba.extending import overload\ndef f(): pass"]
)
def test_what_has_no_digest_is_not_cached(write_plugin, before):
    assert key_of(write_plugin(before + PLUGIN.format(members="", value="f()"))) is None


def test_a_second_process_loads_without_numba_until_a_data_file_changes(write_plugin, tmp_path):
    path = write_plugin("TABLE = np.load('table.npy')" + PLUGIN.format(members="", value="TABLE[1]"))
    code = f"""
        import sys, numdssi
        print(numdssi.load({str(path)!r}).process(frames=1)[0, 0], "numba" in sys.modules)
    """
    outputs = []
    for seed, value in enumerate((2.0, 2.0, 3.0)):
        np.save(tmp_path / "table.npy", [0, value])
        line, environment = [sys.executable, "-c", textwrap.dedent(code)], os.environ | {"PYTHONHASHSEED": str(seed)}
        outputs.append(subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout)
    assert outputs == ["2.0 True\n", "2.0 False\n", "3.0 True\n"]


READINGS = {
    "a property": "class C:\n    gain = property(lambda self: read())\nT = C()",
    "a cached property": "from functools import *\nclass C:\n    gain = cached_property(lambda s: read())\nT = C()",
    "a dict's attribute": "class C(dict): pass\nT = C(); T.gain = read()",
    "__getattr__": "class C:\n    def __getattr__(self, name): return {'gain': read}.get(name, dict)()\nT = C()",
    "a metaclass": "class M(type):\n    gain = property(lambda cls: read())\nclass T(metaclass=M): pass",
    "a library's attribute": "T = math; math.gain = read()",
}


@pytest.mark.parametrize("route", READINGS)
def test_a_build_is_used_again_only_while_its_readings_give_the_same(write_plugin, tmp_path, cache, route):
    before = f"def read(): return float(open({str(tmp_path / 'gain')!r}).read())\n" + READINGS[route]
    path, built = write_plugin(before + PLUGIN.format(members="", value="T.gain")), []
    for gain in "2232":
        (tmp_path / "gain").write_text(gain)
        source = load_source(path)

        def make(source=source):
            built.append(readings.attribute(source.module.T, "gain"))
            return [repr(built[-1]).encode()]

        assert _cache.cached(_cache.build_key(source.plugins, source), make) == (f"{gain}.0".encode(),)
    vars(math).pop("gain", None)
    assert built == [2, 3, 2]


def test_the_compiler_s_readings_reach_the_cache(write_plugin, tmp_path):
    before = """
class Table(dict):
    def __getitem__(self, key): return float(open(key).read())
class Settings:
    inner = property(lambda self: Settings())
    gain = property(lambda self: float(open('gain').read()))
T, U = Settings(), Table(offset=0)
"""
    path = write_plugin(before + PLUGIN.format(members="", value="T.inner.gain + U['offset'] + 0 * np.random.random()"))
    code = f"import sys, numdssi; print(numdssi.load({str(path)!r}).process(frames=1)[0, 0], 'numba' in sys.modules)"
    outputs = []
    for gain, offset in ("10", "10", "20", "23"):
        (tmp_path / "gain").write_text(gain), (tmp_path / "offset").write_text(offset)
        outputs.append(
            subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stdout
        )
    assert outputs == ["1.0 True\n", "1.0 False\n", "2.0 True\n", "5.0 True\n"]


def is_hit(key, objects=(b"one", b"", b"three")):
    made = []
    assert _cache.cached(key, lambda: made.append(1) or objects) == objects
    return not made


def test_a_damaged_entry_is_built_again(cache):
    assert not is_hit("a") and is_hit("a")
    whole = (cache / "a").read_bytes()
    for damaged in (b"", whole[:-1], whole + b"\0", whole[:-1] + b"E"):
        (cache / "a").write_bytes(damaged)
        assert not is_hit("a") and is_hit("a")
    (cache / "b").write_bytes(whole)
    assert not is_hit("b")


def test_the_entries_used_longest_ago_make_room(cache, monkeypatch):
    monkeypatch.setenv("NUMDSSI_CACHE", "1")
    large = (bytes(400_000),)
    for age, key in enumerate("ab"):
        is_hit(key, large)
        os.utime(cache / key, (age, age))
    (cache / ".numdssi-0.part").touch()
    os.utime(cache / ".numdssi-0.part", (0, 0))
    assert is_hit("a", large) and not is_hit("c", large) and not is_hit("huge", (bytes(2 << 20),))
    assert sorted(os.listdir(cache)) == ["a", "c"]


def test_many_at_once_always_get_whole_entries(cache, monkeypatch):
    monkeypatch.setenv("NUMDSSI_CACHE", "1")
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        hits = list(pool.map(lambda number: is_hit(str(number % 4), (bytes([number % 4]) * 300_000,)), range(200)))
    assert any(hits) and not all(hits)


def test_it_can_be_turned_off(cache, monkeypatch):
    monkeypatch.setenv("NUMDSSI_CACHE", "off")
    assert not is_hit("a") and not is_hit("a") and not cache.exists()
    monkeypatch.setenv("NUMDSSI_CACHE", "lots")
    with pytest.raises(Error, match="size in megabytes, or to off"):
        is_hit("a")


def test_a_folder_that_others_can_write_or_that_cannot_be_made_is_not_used(cache, monkeypatch):
    is_hit("a")
    cache.chmod(0o777)
    assert not is_hit("a")
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache / "a"))
    assert not is_hit("a")
