"""Each pass on a small graph: what it does, and what it must leave alone."""

import inspect

import pytest
from compiler import graphs
from compiler.graphs import guards, loop, named, nodes, step

from numdssi._compiler.optimise import pipeline
from numdssi._compiler.optimise.analyses.shapes import Assumption
from numdssi._compiler.optimise.ir.graph import Cause, Node, Unsupported
from numdssi._compiler.optimise.ir.verifying import Malformed
from numdssi._compiler.optimise.planning import cascades, converting, inspecting
from numdssi._compiler.optimise.planning.plan import Mode
from numdssi._compiler.optimise.scalar import cheapening, sums, unrolling
from numdssi._compiler.switches import Switches
from numdssi._model import targets

X = "%x = get float %in %i\n"
OUT = "\nput float %y %out %i"
COSTLY = "\n%t = call float @numdssi.tanh.f32x1(float %y)\nput float %t %out %i"
SMOOTHER = X + "%z = load float, ptr %f0\n%y = fadd float %z, %x\nstore float %y, ptr %f0"
POSITION = """%p = load i64, ptr %f1
    %p1 = add i64 %p, 1
    %p2 = call i64 @numdssi.modulo(i64 %p1, i64 %k)
    store i64 %p2, ptr %f1
    %q = sub i64 %p, 5
"""
LOOKUP = X + "%j = fptosi float %x to i64\n%y = get float %a %j"
NEIGHBOURS = LOOKUP + "\n%j1 = add i64 %j, {}\n%w = get float %a %j1\n%s = fsub float %w, %y\nput float %s %out %i"
FOLLOWER = f"""{X}%z = load float, ptr %f0
    %rises = fcmp ogt float %x, %z
    %keep = select i1 %rises, float 0.5, float %gain
    %y = call float @llvm.fmuladd.f32(float %keep, float %z, float %x)
    store float %y, ptr %f0"""
FIR = f"""{X}{POSITION}put float %x %a %p
    br label %taps
    taps:
    %tap = phi i64 [ 0, %loop ], [ %tap1, %taps ]
    %total = phi float [ 0.0, %loop ], [ %y, %taps ]
    %back = sub i64 %p, %tap
    %j = INDEX
    %old = get float %a %j
    %y = fadd float %total, %old
    %tap1 = add i64 %tap, 1
    %more = icmp slt i64 %tap1, 40
    br i1 %more, label %taps, label %summed
    summed:{OUT}"""
RING_FIR = FIR.replace("INDEX", "call i64 @numdssi.modulo(i64 %back, i64 %k)")


def only_if(test, body):
    return f"%c = {test}\nbr i1 %c, label %then, label %on\nthen:\n{body}\nbr label %on\non:\n"


def sections(count, tap=""):
    lines = ["%y0 = get float %in %i"]
    for k in range(count):
        lines += [f"%z{k} = load float, ptr %f{k}", f"%m{k} = fmul float %z{k}, %gain"]
        lines += [f"%y{k + 1} = fadd float %m{k}, %y{k}", f"store float %y{k + 1}, ptr %f{k}"]
    return "\n".join([*lines, f"put float %y{count} %out %i", tap])


@pytest.mark.parametrize(
    "module",
    [
        *dict.fromkeys(inspect.getmodule(each.run) for each in pipeline.PASSES[1:]),
        converting,
        cheapening,
        sums,
        unrolling,
    ],
)
def test_a_pass_opens_with_its_assumptions_and_an_example(module):
    assert all(word in module.__doc__.lower() for word in ("assumes", "before:", "after"))


def test_convert_turns_a_branch_into_a_condition_and_a_select():
    body = X + only_if("fcmp ogt float %x, 0.0", "%w = get float %a %k") + "%y = phi float [ %w, %then ], [ %x, %loop ]"
    plan = loop(body + OUT, "convert")
    assert named(plan, "%w").when is named(plan, "%c")
    assert named(plan, "%y").args == (named(plan, "%c"), named(plan, "%w"), named(plan, "%x"))


def test_convert_turns_a_branch_that_it_cannot_hold_into_a_side_exit():
    plan = loop(X + only_if("fcmp ogt float %x, 0.0", "call void @other()") + "put float %x %out %i", "convert")
    assert [guard.args[0] for guard in guards(plan, Cause.BRANCH)] == [named(plan, "%c")]


@pytest.mark.parametrize(("read", "count"), [("%b", 1), ("%a", 0), ("%in", 0)])
def test_separate_buffers_guards_an_array_that_another_field_could_share(read, count):
    plan = loop(f"%y = get float {read} %k\nput float %y %a %i", "separate-buffers")
    assert len(guards(plan, Cause.ALIAS)) == count


def test_separate_buffers_guards_a_voices_array_and_its_output():
    assert not guards(step("%y = load float, ptr %f0"), Cause.ALIAS)
    assert len(guards(step("%y = get float %in %frame"), Cause.ALIAS)) == 1
    assert len(guards(step("%y = load float, ptr %f0\nput float %y %a %frame"), Cause.ALIAS)) == 2
    with pytest.raises(Unsupported, match="all the voices share"):
        step("%y = load float, ptr %f0\nput float %y %in %frame")


@pytest.mark.parametrize(("target", "is_hoisted"), [("%out", True), ("%a", False)])
def test_hoist_loads_takes_only_what_no_store_can_change(target, is_hoisted):
    plan = loop(f"%y = get float %a %k\nput float %y {target} %i", "hoist-loads")
    assert plan.shapes[named(plan, "%y")].is_early == is_hoisted


def test_hoist_loads_keeps_the_fixed_part_of_a_condition():
    inner = "%d = fcmp ogt float %x, 0.0\nbr i1 %d, label %read, label %on\nread:\n%y = get float %a %k" + OUT
    plan = loop(X + only_if("icmp sgt i64 %n, %k", inner), "hoist-loads")
    assert named(plan, "%y").when is named(plan, "%c")


@pytest.mark.parametrize(
    ("array", "test", "is_hoisted", "is_promoted"),
    [
        ("%a", "icmp slt i64 %k, %j", True, True),
        ("%row", "icmp slt i64 %k, %j", False, False),
        ("%row", "icmp slt i64 %k, %n", True, False),
        ("%row", "fcmp ogt float %x, 0.0", True, True),
    ],
)
def test_a_view_is_touched_early_only_if_no_skipped_condition_could_be_its_check(array, test, is_hoisted, is_promoted):
    row = "%row = getelementptr float, ptr %a, i64 %k\n%row.length = freeze i64 %a.length"
    start = X + "%j = fptosi float %x to i64\n"
    plan = loop(start + only_if(test, f"%y = get float {array} 0{OUT}"), "guard-bounds", row)
    assert plan.shapes[named(plan, "%y")].is_early == is_hoisted
    assert is_hoisted or named(plan, "%y").when is named(plan, "%c")
    plan = loop(start + only_if(test, f"put float %x {array} 0"), "promote-state", row)
    assert any(phi.slot for phi in plan.graph.phis) == is_promoted


def test_promote_state_makes_a_field_a_phi():
    plan = loop(SMOOTHER, "promote-state")
    (phi,) = [each for each in plan.graph.phis if each.slot]
    assert phi.back is named(plan, "%y") and phi in phi.back.args and not nodes(plan, "store")


def test_promote_state_leaves_a_field_that_is_reached_by_another_route():
    either = "%either = select i1 %flag, ptr %f0, ptr %f1"
    plan = loop(SMOOTHER + "\n%w = load float, ptr %either\nput float %w %out %i", "promote-state", before=either)
    assert not any(each.slot for each in plan.graph.phis)


@pytest.mark.parametrize(("between", "is_forwarded"), [("", True), ("put float 0.0 %a %k", False)])
def test_forward_stores_needs_the_last_store_to_be_to_the_same_place(between, is_forwarded):
    plan = loop(f"{X}put float %x %a %i\n{between}\n%y = get float %a %i{OUT}", "forward-stores")
    assert (nodes(plan, "store")[-1].args[0] is named(plan, "%x")) == is_forwarded


def test_bypass_stores_compares_the_addresses():
    plan = step("%x = load float, ptr %f0\nput float %x %a %frame\n%y = get float %a %n", "bypass-stores")
    test, stored, loaded = nodes(plan, "mix")[0].args[2].args
    assert (test.predicate, stored, loaded.op) == ("eq", named(plan, "%x"), "load")


def test_find_counters_says_what_a_stride_assumes():
    plan = loop(X + POSITION + "put float %x %a %p", "find-counters")
    assert plan.shapes[named(plan, "%p1")] == (1, True, None)
    assert plan.shapes[named(plan, "%p2")] == (1, True, Assumption.SAME_PERIOD)


@pytest.mark.parametrize(
    ("operation", "stride"), [("and i64 %i, 255", 1), ("and i64 %i, -2", None), ("mul i64 %i, %i", None)]
)
def test_find_counters_gives_no_stride_where_there_is_none(operation, stride):
    plan = loop(f"%j = {operation}\n%y = get float %a %j{OUT}", "find-counters")
    assert plan.shapes[named(plan, "%j")].stride == stride


def test_count_iterations_needs_a_test_that_nothing_else_uses():
    assert loop(X + "put float %x %out %i", "count-iterations").ending.predicate == "eq"
    plan = loop("%i1 = add i64 %i, 1\n" + only_if("icmp ne i64 %i1, %n", "put float 0.0 %out %i"), "count-iterations")
    assert plan.ending is None and len(guards(plan, Cause.BRANCH)) == 1


def test_straighten_rings_takes_only_reads_that_move_with_the_store():
    plan = loop(RING_FIR, "straighten-rings")
    (ring,) = nodes(plan, "ring")
    assert ring.is_modulo and ring.follows_store and len(guards(plan, Cause.BOUNDS)) == 2
    assert not nodes(loop(FIR.replace("INDEX", "and i64 %back, -2"), "straighten-rings"), "ring")


def test_guard_bounds_checks_a_steady_index_once_and_another_under_its_condition():
    plan = loop(X + only_if("fcmp ogt float %x, 0.0", LOOKUP[len(X) :] + OUT), "guard-bounds")
    assert [guard.when for guard in named(plan, "%y").waits] == [named(plan, "%c")]
    assert [plan.shapes[guard].is_early for guard in nodes(plan, "store")[0].waits] == [True]


def test_find_hazards_tells_steady_reads_from_wandering_ones():
    hazards = loop(POSITION + "%y = get float %a %q\nput float %y %a %p", "find-hazards").hazards
    assert (len(hazards.steady), hazards.by_load, hazards.eager) == (1, {}, set())
    hazards = loop(POSITION + "put float %gain %a %p\n" + LOOKUP + OUT, "find-hazards").hazards
    assert (hazards.steady, len(hazards.by_load), len(hazards.eager)) == ([], 1, 1)


@pytest.mark.parametrize("mode", [Mode.VECTOR, Mode.SCALAR])
def test_find_hazards_refuses_one_array_as_two_types(mode):
    with pytest.raises(Unsupported, match="two types"):
        loop("put float %gain %a %i\n%w = get i8 %a %k\nput i8 %w %out %i", mode=mode)


def test_find_reductions_takes_a_sum_that_nothing_reads_meanwhile():
    assert [each.join for each in loop(SMOOTHER, "find-reductions").reductions.values()] == ["fadd"]
    assert not loop(SMOOTHER + OUT, "find-reductions").reductions


@pytest.mark.parametrize(
    ("new", "old", "count"), [("%size", "%z", 0), ("%z", "%size", 1), ("%x", "%z", 1)], ids=["proved", "nan", "zero"]
)
def test_find_reductions_guards_an_extreme_that_depends_on_order(new, old, count):
    body = f"""{X}%z = load float, ptr %f0
        %size = call float @llvm.fabs.f32(float %x)
        %wins = fcmp ogt float {new}, {old}
        %y = select i1 %wins, float {new}, float {old}
        store float %y, ptr %f0"""
    plan = loop(body, "find-reductions")
    assert [each.join for each in plan.reductions.values()] == ["llvm.maxnum"]
    assert len(guards(plan, Cause.ORDER)) == count


@pytest.mark.parametrize(("count", "tap", "found"), [(5, "", [5]), (2, "", []), (5, "put float %y2 %a %i", [3])])
def test_find_cascades_takes_three_or_more_private_sections(count, tap, found):
    assert [len(each.sections) for each in loop(sections(count, tap), "find-cascades").cascades] == found


def test_find_cascades_tries_a_bounded_number_of_entries_for_each_operation(monkeypatch):
    tried = []
    monkeypatch.setattr(cascades._Finder, "cascade", lambda self, output, entry: tried.append(entry))

    def tries(length):
        tried.clear()
        chain = "".join(f"\n%y{k + 1} = fadd float %y{k}, %gain" for k in range(length))
        loop(f"{SMOOTHER}\n%y0 = fneg float %y{chain}\nput float %y{length} %out %i", "find-cascades")
        return len(tried)

    assert 0 < tries(512) <= 2 * tries(256)


def test_split_stages_keeps_only_the_recurrence_serial():
    plan = loop(SMOOTHER + COSTLY, "split-stages")
    assert {node.op for node in plan.serial_nodes()} == {"phi", "fadd"}
    assert (plan.stages[1].taken, plan.stages[1].given) == ([named(plan, "%x")], [named(plan, "%y")])
    with pytest.raises(Unsupported, match="depends on the sample before"):
        loop(SMOOTHER + OUT, "split-stages")


def test_narrow_integers_guards_a_conversion_from_float():
    plan = loop(LOOKUP + COSTLY, "narrow-integers")
    assert plan.ranges[named(plan, "%j")] == (-(2**28), 2**28 - 1)
    assert "uge" in [guard.args[0].predicate for guard in guards(plan, Cause.RANGE)]


def test_narrow_integers_stops_where_a_sum_could_outgrow_32_bits():
    doubles = "".join(f"%j{k + 1} = add i64 %j{k}, %j{k}\n" for k in range(4))
    plan = loop(f"{X}%j0 = fptosi float %x to i64\n{doubles}%y = get float %a %j4{COSTLY}", "narrow-integers")
    assert named(plan, "%j4") not in plan.ranges


@pytest.mark.parametrize(("limit", "is_narrow"), [(1000, True), (2**32, False)])
def test_narrow_integers_guards_each_step_of_a_voices_position(limit, is_narrow):
    plan = step(f"""%p = load i64, ptr %f0
        %by = load i64, ptr %f1
        %sum = add i64 %p, %by
        %over = icmp sgt i64 %sum, {limit}
        %q = select i1 %over, i64 0, i64 %sum
        store i64 %q, ptr %f0
        %y = sitofp i64 %q to float""")
    assert (plan.graph.phis[0] in plan.ranges) == is_narrow
    assert any(not plan.shapes[guard].is_early for guard in guards(plan, Cause.RANGE)) == is_narrow


@pytest.mark.parametrize(("distance", "count"), [(1, 1), (-1, 1), (2, 0)])
def test_pair_loads_takes_only_neighbours(distance, count):
    assert len(loop(NEIGHBOURS.format(distance), "pair-loads").pairs) == count


def test_shorten_recurrences_moves_the_choice_to_the_end():
    assert loop(FOLLOWER + COSTLY, "split-stages").graph.phis[-1].back.op == "call"
    plan = loop(FOLLOWER + COSTLY, "shorten-recurrences")
    assert plan.graph.phis[-1].back.args[0] is named(plan, "%rises")


def test_schedule_puts_the_guards_of_steady_indices_before_the_loop():
    plan = loop(SMOOTHER + COSTLY)
    assert set(nodes(plan, "guard")) <= set(plan.early)
    assert [stage.is_serial for stage in plan.stages] == [False, True, False] and plan.width >= graphs.LEVEL.lanes


@pytest.mark.parametrize("skipped", [each.name for each in pipeline.PASSES if not each.is_required])
def test_any_optional_pass_can_be_left_out(skipped):
    written = 0
    for body in (NEIGHBOURS.format(1), FOLLOWER + COSTLY, RING_FIR, sections(4), SMOOTHER):
        for mode in (Mode.VECTOR, Mode.SCALAR):
            try:
                plan = loop(body, mode=mode, skipped=[skipped])
            except Unsupported:
                continue
            targets.parse(graphs.written(plan), graphs.LEVEL).verify()
            written += 1
    assert written


def test_without_a_required_pass_the_loop_is_left_alone():
    with pytest.raises(Unsupported, match="guard-bounds is turned off"):
        pipeline.Pipeline(Switches(skipped=("guard-bounds",))).plan(loop(SMOOTHER, "convert"))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda plan: setattr(named(plan, "%y"), "type", "double"), "wrong arguments"),
        (lambda plan: named(plan, "%x").waits.append(named(plan, "%t")), "needs its own value"),
        (lambda plan: named(plan, "%x").waits.clear(), "does not wait for a guard"),
        (lambda plan: plan.graph.drop(nodes(plan, "guard")), "not among the effects"),
        (lambda plan: plan.graph.phis.pop(), "is not carried"),
        (lambda plan: setattr(named(plan, "%x"), "parent", Node("loop", "void")), "inner loop"),
        (lambda plan: plan.stages.reverse(), "scheduled before"),
    ],
)
def test_the_verifier_sees_a_damaged_plan(damage, words):
    plan = loop(SMOOTHER + COSTLY)
    damage(plan)
    with pytest.raises(Malformed, match=words):
        inspecting.verify(plan)


def test_the_pipeline_names_the_pass_that_did_the_damage(monkeypatch):
    careless = pipeline.Pass("careless", lambda plan: plan.graph.phis.clear(), pipeline.ALL)
    monkeypatch.setattr(pipeline, "PASSES", (*pipeline.PASSES[:3], careless))
    with pytest.raises(Malformed, match="after careless"):
        pipeline.Pipeline(Switches()).plan(loop(SMOOTHER, "convert"))


def rewritten(rewrite, body):
    function = graphs.module_of(f"define void @f(i64 %i, float %a, float %b) {{\nentry:\n{body}\n}}").functions["f"]
    rewrite(function)
    return [each.parts.detail or each.op for each in function.instructions()][:-1]


def test_order_sums_fuses_products_and_leaves_plain_sums():
    body = "%p = {} float %a, %a\n%s = fadd float %p, %b\nret float %s"
    assert rewritten(sums.order_sums, body.format("fmul")) == ["llvm.fmuladd.f32"]
    assert rewritten(sums.order_sums, body.format("fadd")) == ["fadd", "fadd"]


def test_cheapen_masks_only_powers_of_two_and_drops_the_sign_of_zero():
    body = "%r = call i64 @numdssi.modulo(i64 %i, i64 {})\nret i64 %r"
    assert [rewritten(cheapening.cheapen, body.format(k)) for k in (8, 6, -8)] == [["and"], *[["numdssi.modulo"]] * 2]
    body = "%w = fptosi float %a to i64\n%z = freeze i64 %w\n%r = sitofp i64 %z to float\nret float %r"
    assert rewritten(cheapening.cheapen, body)[2:] == ["numdssi.trunc.f32x1", "fadd"]


@pytest.mark.parametrize(("taps", "count"), [("8", 1), ("40", 0), ("%k", 0)])
def test_unroll_marks_only_short_inner_loops(taps, count):
    module = graphs.module_of(graphs.loop_text(RING_FIR.replace("%tap1, 40", f"%tap1, {taps}")))
    assert len(unrolling.mark_short_loops(module, lambda *_: False)) == count
