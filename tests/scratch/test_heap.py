"""The allocator alone: pieces never overlap, and all that is given back can be had again in one piece."""

import ctypes
import functools

from hypothesis import given, settings
from hypothesis import strategies as st
from support.cases import heap_object

from numdssi._model import scratch
from numdssi._workbench.host import jit

SIZE = 1 << 16


@functools.cache
def functions():
    names = "new_heap", "bytes_in_use", scratch.TAKE, scratch.RETAIN, scratch.RELEASE
    return [ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(each) for each in jit.load([heap_object()], *names)]


sizes = st.one_of(st.integers(0, 1100), st.integers(0, SIZE // 4), st.sampled_from([-1, SIZE, 2**62]))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.tuples(sizes, st.integers(0, 99)), max_size=80))
def test_any_order_of_taking_and_releasing(steps):
    new_heap, in_use, take, retain, release = (
        lambda *words, f=f: f(*words, *[0] * (3 - len(words))) for f in functions()
    )
    heap, live = new_heap(SIZE), []
    for number, (size, choice) in enumerate(steps):
        if choice < 40 and live:
            owner, contents = live.pop(choice % len(live))
            assert ctypes.string_at(owner + scratch.HEADER, len(contents)) == contents
            release(owner)
        elif choice < 50 and live:
            live.append(live[choice % len(live)])
            retain(live[-1][0])
        elif owner := take(heap, size):
            assert owner % 64 == 0 and 0 <= size < SIZE
            live.append((owner, bytes([number]) * size))
            ctypes.memmove(owner + scratch.HEADER, live[-1][1], size)
        else:
            assert live or not 0 <= size < SIZE
    for owner, contents in live:
        assert ctypes.string_at(owner + scratch.HEADER, len(contents)) == contents
        release(owner)
    whole = take(heap, SIZE - scratch.HEADER)
    assert whole and in_use(heap) == SIZE
