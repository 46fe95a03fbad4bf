"""The translator, against Python's own results and C's layouts."""

import ctypes
import re
from collections.abc import Callable
from typing import Annotated, cast

import llvmlite.binding as llvm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numdssi import abi
from numdssi._model import targets
from numdssi._runtime import native as n
from numdssi._runtime.native import NULL, Address, Inline, Ptr, Struct, Text, f32, i16, i32, libc, native, u8

LEVEL = targets.levels_of()[0]


def compiled(function, result, *parameters):
    function.export = "entry"
    module = targets.parse(n.translate(function), LEVEL)
    module.verify()
    targets.optimise(module, LEVEL)
    engine = llvm.create_mcjit_compiler(module, llvm.Target.from_default_triple().create_target_machine())
    engine.finalize_object()
    entry = ctypes.CFUNCTYPE(result, *parameters)(engine.get_function_address("entry"))
    entry.engine, entry.ir = engine, str(module)
    return entry


def mixture(a: int, b: int) -> int:
    total = a // b + 3 * (a % b) - (a >> 2) + (~a & 0xFF ^ b << 1) + abs(a) + min(a, b, 3) - max(1, 2, b)
    for i in range(a % 7, -2, -1):
        if i == 3:
            continue
        if i < b <= 2 * i or not i:
            break
        total += i if i in (1, 5) else -i
    while total > 100 and b not in (1, 2):
        total //= 3
    a, b = b, a
    return total + (a > b) + int(a / 4)


def test_integers_and_control_flow_mean_what_they_do_in_python():
    entry = compiled(native(mixture), ctypes.c_long, ctypes.c_long, ctypes.c_long)

    @given(st.integers(-(10**9), 10**9), st.integers(-20, 20).filter(bool))
    def agree(a, b):
        assert entry(a, b) == mixture(a, b)

    agree()


def test_constants_keep_arithmetic_in_float32_and_narrow_stores_wrap():
    @native
    def entry(x: f32, out: Ptr[float]) -> None:
        small: u8 = 250
        small += 10
        out[0], out[1], out[2], out[3], out[4] = x * 0.1, float(x) * 0.1, small, i16(40000), int(x * 1e30)

    out = np.zeros(5)
    compiled(entry, None, ctypes.c_float, ctypes.c_void_p)(3.0, out.ctypes.data)
    assert list(out) == [np.float32(3) * np.float32(0.1), 3 * 0.1, 4, -25536, 2.0**63]


class Pair(Struct):
    flag: bool
    value: i32


class Node(Struct):
    tag: u8
    pair: Inline[Pair]
    more: Annotated[Ptr[i16], 3]
    next: "Node"
    name: Text
    scale: Callable[[int], int]


def test_structs_have_the_layout_of_c():
    assert [n.offsetof(Node, field) for field in Node.__annotations__] == [0, 4, 12, 24, 32, 40]
    assert n.sizeof(Node) == 48


def test_constant_data_links_strings_functions_and_other_data():
    @native
    def double(x: int) -> int:
        return 2 * x

    last = n.constant(Node, pair={"value": -5}, more=[1, 2, 3], name='é"\\\n', scale=double)
    first = n.table(Node, [{"pair": {"flag": True, "value": 7}, "next": last, "name": "a", "scale": double}])

    @native
    def entry(text: Text) -> int:
        node, copy, used = first, n.stack(Pair), 0
        while node:
            copy[0] = node.pair
            fields = "%s %ld %d %ld %.1f;"
            used += libc.snprintf(
                text + used, 64, fields, node.name, node.scale(copy.value), copy.flag, node.more[2], f32(2)
            )
            node = node.next
        return used

    text = ctypes.create_string_buffer(128)
    assert compiled(entry, ctypes.c_long, ctypes.c_char_p)(text) == len(text.value)
    assert text.value.decode() == 'a 14 1 0 2.0;é"\\\n -10 0 3 2.0;'


def test_ctypes_structures_and_pointer_arithmetic():
    @native
    def entry(events: Ptr[abi.snd_seq_event_t]) -> int:
        events[1].data.control.value = -3
        second = cast(Address, events + 1)
        return (second - cast(Address, events)) * 1000 + ((events + 2) - events) * 100 + events[1].data.note.note

    events = (abi.snd_seq_event_t * 2)()
    events[1].data.note.note = 60
    assert compiled(entry, ctypes.c_long, ctypes.c_void_p)(events) == 28260
    assert events[1].data.control.value == -3


def test_closures_are_folded_and_unrolled():
    weights, absent = {"a": 2, "b": 5, "stop": 0, "c": 100}, None

    @native
    def entry(x: int) -> int:
        if absent:
            return absent.anything(x)
        for name, weight in weights.items():
            if name == "stop":
                break
            x = x * weight + len(f"{name}!")
        return x

    assert compiled(entry, ctypes.c_long, ctypes.c_long)(1) == 22


def test_atomics_globals_and_finally():
    counter = n.variable(int)

    @native
    def entry(x: int) -> int:
        pair = n.new(Pair)
        try:
            if n.atomic_replace(counter[0], 0, 10):
                return -1
            n.atomic_store(pair.value, x)
            n.address(x)[0] = n.atomic_exchange(pair.value, 1)
            return n.atomic_add(counter[0], x) + n.atomic_load(pair.value)
        finally:
            counter[0] += 100
            libc.free(pair)

    call = compiled(entry, ctypes.c_long, ctypes.c_long)
    assert [call(5), call(5), call(5)] == [-1, 111, 216]


def test_a_marked_loop_is_vectorised():
    @native
    def entry(out: Ptr[f32], count: int) -> None:
        for i in n.vectorised(range(count)):
            out[i] = f32(i32(i)) * 0.5

    out = np.zeros(11, np.float32)
    call = compiled(entry, None, ctypes.c_void_p, ctypes.c_long)
    call(out.ctypes.data, 11)
    assert "x float>" in call.ir
    assert np.array_equal(out, np.arange(11) / 2)


def wrong_pointer(node: Node) -> Pair:
    return node


def truncates(x: float) -> int:
    return x


def no_such_field(node: Node) -> None:
    node.nxt = NULL


def falls_off(x: int) -> int:
    if x:
        return 1


def calls_python(x: int) -> None:
    print(x)


def raises(x: int) -> None:
    raise ValueError


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (wrong_pointer, "cannot use"),
        (truncates, "cannot use"),
        (no_such_field, "no field nxt"),
        (falls_off, "no return"),
        (calls_python, "not native"),
        (raises, "outside the native subset"),
    ],
)
def test_mistakes_name_their_line(function, cause):
    with pytest.raises(n.TranslationError, match=rf"{re.escape(__file__)}:\d+: .*{cause}"):
        n.translate(native(function))
