"""The state of a program, and the many ways to reach one piece of it: views, second fields, banks and arguments."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from .expressions import Expressions
from .values import SIZED, held, limits

LONGEST_BLOCK = 300
ROWS, COLUMNS, LONG = 3, 320, 960


class View(NamedTuple):
    text: str
    shape: tuple[int, ...]
    """At the least."""


class Places(Expressions):
    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.bindings = {}
        """Local names for views and structs, which may become arguments."""
        self.ring = self.pick(64, 70, 100, 256)
        self.members = self.pick(3, 3, 4, 8, 20)
        self.twin = self.pick("self.line", "self.line[2:]", "self.grid[1]", "self.grid.reshape(-1)", "self.other")
        self.motion = self.pick("ring", "ring", "frame", "frame", "fixed", *self.given("sized", "sized", "sized"))
        self.motion = self.pick(self.motion, *self.given("matrices", "fixed"))
        self._usual_matrix = self._whole_matrix()
        pair = self.pick(lambda: (self.matrix(), self.matrix()), self._shifted_matrices)
        self.matrices = [*map(self._bound, self.given("matrices", *pair))]
        self.rows = [View("self.line", (LONG,)), View("self.other", (self.ring,))][: self.pick(1, 2)]
        if self.features & {"views", "matrices"}:
            self.rows = [self._bound(self.row()) for _ in range(2 if "views" in self.features else 1)]
        self.cells = [self._bound(View(self._cell(), ())).text for _ in self.given("structs", 1, 2)]

    def _bound(self, view):
        if self.chance(0.25):
            return view
        name = f"{'sum'[len(view.shape)]}{len(self.bindings)}"
        self.bindings[name] = view.text
        return View(name, view.shape)

    def matrix(self):
        text, (rows, columns) = self.pick(self._usual_matrix, self._usual_matrix, self._whole_matrix)
        cut, shape = self.pick(
            ("", (rows, columns)),
            (self.pick("[1:]", "[:-1]", "[::-1]"), (rows - 1, columns)),
            (self.pick("[:, 1:]", "[:, :-1]", "[:, ::-1]"), (rows, columns - 1)),
        )
        return View(text + cut, shape)

    def _shifted_matrices(self):
        """Two of one shape, as for the differences between neighbours."""
        text, (rows, columns) = self._usual_matrix
        form, shape = self.pick(("[{}]", (rows - 1, columns)), ("[:, {}]", (rows, columns - 1)))
        return [View(text + form.format(cut), shape) for cut in ("1:", ":-1")]

    def _whole_matrix(self):
        return self.pick(
            *[View("self.grid", (ROWS, COLUMNS))] * 3,
            View("self.grid.T", (COLUMNS, ROWS)),
            View(f"self.grid.reshape({COLUMNS}, {ROWS})", (COLUMNS, ROWS)),
            View(f"self.grid.reshape({2 * ROWS}, -1)", (2 * ROWS, COLUMNS // 2)),
            View(f"self.grid.reshape(-1, {self.pick(3, 4)})", (LONG // 4, 3)),
            *self.given("views", View(f"self.line.reshape({ROWS}, -1)", (ROWS, COLUMNS))),
        )

    def row(self):
        """A one-dimensional array of samples, which is likely to overlap the last one."""
        mode = f"{self.synth}.mode"

        def of_matrix():
            text, (rows, columns) = self.matrix()
            index = self.pick(0, 1, -1, f"{mode} % 2")
            return View(f"{text}[{index}]", (columns,)) if columns > rows else View(f"{text}[:, {index}]", (rows,))

        line = View("self.line", (LONG,))
        own = View("synth.pool[self.index]", (LONG,)) if self.is_voice else View("self.output", (1,))
        text, (length,) = self.pick(
            *self.given("views", line, line, line, View("self.twin", (self.ring,)), own),
            *self.given("views", View(f"(self.line if {mode} else self.other)", (self.ring,))),
            *self.given("matrices", of_matrix, of_matrix, View("self.grid.reshape(-1)", (LONG,))),
            *self.given("structs", lambda: View(f"{self._cell()}.past", (LONG,))),
            line if "matrices" not in self.features else of_matrix,
        )
        cuts = [("", length), ("", length), ("[::-1]", length)]
        if length > 8:
            cuts += [(f"[{self.pick(1, 2, 5, mode)}:]", length - 5)] * 2 + [
                ("[::2]", length // 2),
                ("[:-1]", length - 1),
            ]
        cut, length = self.pick(*cuts)
        return View(text + cut, (length,))

    def one_element_twice(self):
        """The same element through two views, found by trying them on arrays of addresses. None if they are apart."""
        addresses = np.arange(3 * LONG).reshape(3, LONG)
        fields = {"line": addresses[0], "other": addresses[1], "grid": addresses[2].reshape(ROWS, COLUMNS)}
        holder = SimpleNamespace(**fields, mode=1)
        holder.twin = eval(self.twin, {"self": holder})
        names = [
            each.text for each in self.random.sample(self.matrices + self.rows * self.pick(0, 2) or self.rows * 2, 2)
        ]
        try:
            views = [eval(self.bindings.get(name, name), {"self": holder, "synth": holder}) for name in names]
        except AttributeError:  # a port, or an array of a struct
            return None
        if not len(shared := np.intersect1d(*views)):
            return None
        address = self.pick(*shared[:3])
        return [f"{name}{np.argwhere(view == address)[0].tolist()}" for name, view in zip(names, views, strict=True)]

    def _cell(self):
        mode = f"{self.synth}.mode"
        member = f"self.cells[{self.pick(0, 1, 1, -1, mode, mode, f'2 - {mode}')}]"
        return self.pick(member, member, member, "self.left_cell", f"(self.left_cell if {mode} else self.right_cell)")

    def field(self):
        def member():
            return f"self.cells[{self.index(self.members, self.pick('fixed', 'fixed', 'frame', 'any'))}].a"

        return self.pick(
            "self.a",
            self.pick("self.b", "self.d"),
            *self.given("structs", *(f"{cell}.a" for cell in self.cells), member) * 2,
            *self.given("structs", "synth.voices[self.index].a") * 3 * self.is_voice,
        )

    def element(self, is_stored=False):
        text, shape = self.pick(*self.rows, *self.matrices * 2)
        motion = self.pick(*[self.motion] * (12 if is_stored else 4), "fixed", "any")
        if text == "self.output" or self.bindings.get(text, "").startswith("self.output"):
            return f"{text}[{self.pick('i', 'i', 'i - 1', 'max(i - 5, 0)', 0, -1, 'n - 1 - i')}]"
        indices = [self.index(length, motion if length == max(shape) else "fixed") for length in shape]
        return f"{text}[{', '.join(indices)}]"

    def index(self, length, motion):
        if motion == "fixed" or length < 2:
            return str(
                self.pick(0, 0, 0, 1 % length, 1 % length, 1 % length, 2 % length, -1, f"{self.synth}.mode % {length}")
            )
        if motion == "any":
            return self.within(self.whole(self.pick(0, 1)), length)
        lag = self.pick(0, 0, 1, 2, 3, 5, 17, 40, f"int({self.synth}.knob * 40)")
        if motion == "sized":
            kind = self.types[0]
            position = self.pick(held(kind), f"({held(kind)} - {SIZED[kind]}({lag}))")
            if kind[1:] == "8":
                return position if length >= 256 else f"int({position}) % {length}"
            widened = position if kind == "u64" else f"int({position})"  # an int would wrap at 2 ** 63
            return self.pick(f"{widened} % {length}", f"{position} % {min(length, 947)}")
        if motion == "frame":
            forms = ("{} + {}", "{} + {}", "{} - {}", f"{LONGEST_BLOCK} - {{}} + {{}}", "2 * {} + {}")
            form = self.pick(*forms[: 4 + (length > 3 * LONGEST_BLOCK)])
            position = form.format(self.frame, lag if length > LONGEST_BLOCK + 40 else self.pick(0, 1, 2, 5))
            return position if length > LONGEST_BLOCK + 5 else f"({position}) % {length}"
        lag = self.pick(lag, lag, lag, lag, "int(abs(x) * 40)")
        size = min(length, self.ring)
        forms = [f"(self.p - {lag}) % {size}", f"(self.p + {lag}) & {2 ** (size.bit_length() - 1) - 1}"]
        return self.pick(*forms, *["self.p", f"self.p - {lag}"] * (length >= self.ring))

    def start_of(self, counter):
        """Just short of where it wraps round, or where a narrower type would."""
        edges = (0, 2**15, 2**28, 2**31, 2**31, 2**32, 2**32, -(2**31), 2**40, 2**63)
        low, high = limits(counter if counter in SIZED else "i64")
        edge = self.pick(high + 1, high + 1, high // 2 + 1, 0, 120) if counter in SIZED else self.pick(*edges)
        return (edge - self.pick(1, 10, 27, 45, 100) - low) % (high + 1 - low) + low

    def declarations(self):
        """Every field that a program may use, by its name."""
        first, second = (SIZED[kind] for kind in self.types)
        return {
            "a": "f32 = 0.5",
            "b": "f32 = -0.25",
            "d": "float",
            "p": f"int = {self.pick(0, 7, 60)}",
            "stage": "int",
            "flag": "bool",
            "count": f"int = {self.start_of('count')}",
            "rate": f"int = {self.pick(3, 12_000_001, 2**27 + 1, 2**32 + 5)}",
            "big": f"int = {self.start_of('big')}",
            **{kind: f"{SIZED[kind]} = {self.start_of(kind)}" for kind in SIZED},
            "wild_a": "f32 = 1.5",
            "wild_d": "float = 0.1",
            "line": f"NDArray[f32] = pattern({LONG})",
            "other": f"NDArray[f32] = -pattern({self.ring})",
            "bus": "NDArray[f32]",
            "standby": f"NDArray[f32] = -pattern({LONG})",
            "twin": "NDArray[f32]",
            "doubles": f"NDArray[np.float64] = pattern({LONG})",
            "grid": f"numdssi.Array[f32, 2] = pattern({LONG}).reshape({ROWS}, {COLUMNS})",
            "square": "numdssi.Array[f32, 2] = pattern(64).reshape(8, 8)",
            "ints": f"NDArray[{first}] = scrambled({LONG}).astype({first})",
            "more_ints": f"NDArray[{second}] = scrambled({LONG}).astype({second})",
            "mask": f"NDArray[np.bool_] = pattern({LONG}) > 0",
            "wild_singles": f"NDArray[f32] = np.arange({LONG}) / 7",
            "wild_doubles": f"NDArray[np.float64] = np.arange({LONG}) / -3",
            "left_cell": "Cell",
            "right_cell": "Cell",
            "cells": f"= numdssi.Bank(Cell, {self.members})",
            "sections": f"= numdssi.Bank(Section, {self.pick(2, 3, 4, 5, 9)})",
            **{f"near_{name}": "f32" for name in ("pole", "level", "sum")},
            "near_line": f"NDArray[f32] = np.zeros({self.ring})",
        }
