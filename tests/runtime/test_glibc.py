"""A library loads on glibc 2.28. What that release had is taken from Zig, which keeps glibc's own lists."""

import importlib.util
import os
import re
import subprocess
import sys

import pytest
from support.building import missing, once, plugin_text, tool
from support.formats import library_of

import numdssi
from numdssi._build import linking
from numdssi._compiler.optimise.scalar.standins import LIBM
from numdssi._model import targets

ARCHITECTURES = ("x86_64", "aarch64")
PLUGIN = """
    @numdssi.plugin
    class Needy:
        input = numdssi.AudioIn()
        output = numdssi.AudioOut()
        cutoff = numdssi.Control(20, 2000, log=True)
        load = numdssi.FileKey()

        def configure(self, key, value):
            pass

        def run(self, n):
            self.output[0] = math.hypot(self.input[0], self.cutoff)
"""


def symbols_of(library):
    return subprocess.check_output([tool("readelf"), "-W", "--dyn-syms", "-V", library], text=True)


def offered(architecture):
    """Each (file, symbol, version) of glibc 2.28."""
    if not importlib.util.find_spec("ziglang"):
        missing("ziglang")

    def make(cache):
        (cache.parent / "empty.c").write_text("int unused;")
        options = ["-dynamic", "-lc", "-fno-compiler-rt", "-OReleaseSmall", "-target", f"{architecture}-linux-gnu.2.28"]
        environment = {**os.environ, "ZIG_GLOBAL_CACHE_DIR": str(cache), "ZIG_LOCAL_CACHE_DIR": str(cache)}
        command = [sys.executable, "-m", "ziglang", "build-lib", *options, "empty.c"]
        subprocess.run(command, cwd=cache.parent, env=environment, check=True)

    stubs = once(architecture, "zig", make).rglob("lib*.so.?")
    return {(stub.name, *each) for stub in stubs for each in re.findall(r" (\w+)@@?(\S+)", symbols_of(stub))}


def needed(library):
    """The same of a library. Before 2.30, the loader refused a symbol that was not in the very file named."""
    shown, files = symbols_of(library), {}
    for file, rest in re.findall(r"File: (\S+).*((?:\n.* Name: .*)+)", shown):
        files |= dict.fromkeys(re.findall(r"Version: (\d+)", rest), file)
    found = re.findall(r" UND (\w+)@(\S+) \((\d+)\)", shown)
    assert len(found) == len(re.findall(r" UND \S", shown))
    assert set(re.findall(r"Name: (\S+)", shown)) == {version for _, version, _ in found}
    return {(files[index], name, version) for name, version, index in found}


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("format", ["dssi", "lv2", "vst3", "clap"])
def test_every_symbol_of_a_plugin_was_in_that_release(architecture, format, tmp_path):
    source = once("glibc", "needy.py", lambda path: path.write_text(plugin_text(PLUGIN)))
    output = tmp_path / f"needy.{'so' if format == 'dssi' else format}"
    numdssi.aot(source, output, format=format, architecture=architecture)
    symbols = needed(library_of(output))
    assert {"hypot", "pthread_create", "dlopen"} <= {name.removesuffix("f") for _, name, _ in symbols}
    assert symbols - offered(architecture) == set()


def link_calls_of(names, path, architecture):
    level = targets.levels_of(architecture)[0]
    text = "".join(f"declare void @{name}()\n" for name in names)
    text += f"@entry = global [{len(names)} x ptr] [{', '.join(f'ptr @{name}' for name in names)}]"
    linking.link([targets.machine(level).emit_object(targets.parse(text, level))], path, ["entry"], level)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("linker", ["ld.bfd", "ld.lld"])
def test_all_that_compiled_code_may_call_with_either_linker(architecture, linker, tmp_path, monkeypatch):
    names = [*LIBM, "memcpy", "pthread_sigmask", "pthread_mutex_lock", "sem_post", "dladdr", "shm_open"]
    with monkeypatch.context() as patch:
        if linker == "ld.lld":
            patch.setenv("PATH", str(tmp_path))
        assert linking.find_linker(targets.levels_of(architecture)[0])[-1].endswith("lld") == (linker == "ld.lld")
        link_calls_of(names, tmp_path / "calls.so", architecture)
    symbols = needed(tmp_path / "calls.so")
    assert len(symbols) == len(names) and symbols - offered(architecture) == set()


def test_a_function_of_a_later_release_is_refused(tmp_path):
    with pytest.raises(numdssi.BuildError, match=r"calls gettid, which the C library does not have \(glibc 2\.28\)"):
        link_calls_of(["gettid", "getpid"], tmp_path / "calls.so", None)
