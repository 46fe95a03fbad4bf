"""What the analyses claim, against trying every value."""

import itertools

import pytest
from compiler.graphs import guards, loop, named, nodes
from hypothesis import given, settings
from hypothesis import strategies as st

from numdssi._compiler.optimise.ir.graph import Cause

# A view of a matrix: how many rows and columns it skips, and an index for each axis, which may be any.
indices = st.one_of(st.integers(0, 2), st.none())
views = st.tuples(st.integers(0, 1), st.integers(0, 1), indices, indices)


def element(name, view, columns):
    rows_skipped, columns_skipped, row, column = view
    return f"""%{name}.width = add i64 {columns}, {-columns_skipped}
        %{name}.row = call i64 @numdssi.within(i64 {"%i" if row is None else row}, i64 4)
        %{name}.column = call i64 @numdssi.within(i64 {"%i" if column is None else column}, \
i64 {f"%{name}.width" if columns_skipped else columns})
        %{name}.line = add i64 %{name}.row, {rows_skipped}
        %{name}.start = mul i64 %{name}.line, {columns}
        %{name}.view = getelementptr float, ptr %a, i64 {columns_skipped}
        %{name}.first = getelementptr float, ptr %{name}.view, i64 %{name}.start
        %{name} = getelementptr float, ptr %{name}.first, i64 %{name}.column
    """


def may_overlap(first, second, columns):
    body = (
        element("p", first, columns) + element("q", second, columns) + "%y = load float, ptr %p\nstore float %y, ptr %q"
    )
    plan = loop(body, "separate-buffers")
    return bool(plan.aliases.overlapping(named(plan, "%y"), "store"))


def reached(view, columns):
    rows_skipped, columns_skipped, row, column = view
    cells = itertools.product(range(4), range(columns - columns_skipped))
    chosen = [(r, c) for r, c in cells if row in (None, r) and column in (None, c)]
    return {(r + rows_skipped) * columns + c + columns_skipped for r, c in chosen}


@settings(max_examples=300)
@given(views, views, st.sampled_from(["%k", 2, 3]))
def test_elements_that_are_said_to_be_apart_are_apart_for_every_shape(first, second, columns):
    if not may_overlap(first, second, columns):
        for count in range(1, 6) if columns == "%k" else [columns]:
            assert not reached(first, count) & reached(second, count)


@pytest.mark.parametrize("columns", ["%k", 3])
@pytest.mark.parametrize(
    ("first", "second"),
    [((0, None), (1, None)), ((None, 0), (None, 1)), ((0, 2), (1, 0))],
    ids=["rows", "columns", "cells"],
)
def test_other_rows_and_columns_are_proved_apart(first, second, columns):
    assert not may_overlap((0, 0, *first), (0, 0, *second), columns)


def chosen(first, second, index):
    before = f"%t = select i1 %flag, ptr {first}, ptr {second}\n%t.length = freeze i64 %n"
    plan = loop(f"%y = get float %t {index}\nput float %y %out %i\nstore float %y, ptr %f0", "separate-buffers", before)
    overlapping = plan.aliases.overlapping(named(plan, "%y"), "store")
    return [each in overlapping for each in nodes(plan, "store")], len(guards(plan, Cause.ALIAS))


def test_a_temporary_is_apart_from_ports_and_arrays_with_no_guard():
    before = "%t = call ptr @numdssi.take(ptr null, i64 %n)\n%t.length = freeze i64 %n"
    plan = loop("%x = get float %a %k\n%y = get float %in %k\nput i32 0 %t %i", "separate-buffers", before)
    assert not plan.aliases.overlapping(nodes(plan, "store")[0], "load") and not guards(plan, Cause.ALIAS)


def test_a_choice_of_fields_may_be_anything():
    assert chosen("%f0", "%a", "%k") == ([True, True], 0)


def test_a_choice_of_arrays_is_no_field_and_is_guarded_apart_unless_it_may_work_in_place():
    assert chosen("%a", "%b", "%k") == ([False, False], 1)
    assert chosen("%a", "%b", "%i") == ([True, False], 0)
