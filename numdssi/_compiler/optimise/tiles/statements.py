"""The kernel of one statement: its loops over panels, rows and vectors."""

from numdssi._model.targets import Level

from ... import markers
from . import products
from .code import Code, Number, Vector
from .widening import widened

_ITEMS = {"f": "float", "d": "double"}
_ARRAY = ("ptr %{}", "i64 %{}.row", "i64 %{}.column")
_PRODUCTS = {markers.Role.PRODUCT: products.by_columns, markers.Role.DOTS: products.by_dots}
_PANEL_BYTES, _FEW_PRODUCTS = 4096, 3  # for each product, and half as much if there are more


def _at_once(level: Level) -> int:
    """Vectors whose instructions take turns: a processor sees too few ahead to overlap one `tanh` with the next."""
    return 4 if level.lanes == 8 else 2


def define(name: str, text: str, level: Level) -> dict[str, str]:
    digest, target, *operands = name.removeprefix(markers.TILES).split(".")
    lanes = level.lanes // (2 if any(each[-1] == "d" for each in (target, *operands)) else 1)
    kinds = [Vector(_ITEMS[each[-1]], lanes) for each in (target, *operands)]
    kernel = _Kernel(name, level, kinds[0], operands, kinds[1:])
    found = {name: kernel.text(), **kernel.helpers}
    for width in (lanes, _at_once(level) * lanes):
        result, *parameters = (Vector(each.item, width) for each in kinds)
        found[f"{name}.x{width}"] = widened(f"{name}.x{width}", markers.ELEMENT + digest, text, parameters, result)
    return found


def _array(name: str) -> list[str]:
    return [each.format(name) for each in _ARRAY]


class _Kernel:
    def __init__(self, name: str, level: Level, result: Vector, operands: list[str], kinds: list[Vector]) -> None:
        self._name, self._level, self._result = name, level, result
        roles = [markers.Role(each[0]) for each in operands]
        self._counts = {f"x{k}": len(each) - 1 for k, each in enumerate(operands)}
        self._operands = {f"x{k}": pair for k, pair in enumerate(zip(roles, kinds, strict=True))}
        self._products = [each for each, (role, _) in self._operands.items() if role in _PRODUCTS]
        self.helpers: dict[str, str] = {}
        parameters = ["ptr %scalar", "i64 %rows", "i64 %columns", *_array("out")]
        for each, (role, kind) in self._operands.items():
            if role in _PRODUCTS:
                for term in (f"{each}.{k}" for k in range(self._counts[each])):
                    parameters += [*_array(f"{term}.a"), *_array(f"{term}.b"), f"i64 %{term}.depth"]
            else:
                parameters += _array(each) if role is markers.Role.ARRAY else [f"{kind.item} %{each}"]
        self._code = Code(name, parameters)

    def text(self) -> str:
        code = self._code
        if not self._products:
            self._elements(0, 0, "%rows", "%columns", {})
            return code.text()
        # In elements, of which a product of float32 among float64 has twice as many in a vector.
        vector = max(self._native(each).lanes for each in self._products)
        room = (
            _PANEL_BYTES
            // (1 if len(self._products) <= _FEW_PRODUCTS else 2)
            * self._result.lanes
            // (4 * self._level.lanes)
        )
        width: Number = room
        for narrower, limit in ((products.PANEL_VECTORS * vector, None), (2 * vector,) * 2, (vector,) * 2):
            suits = code.op("icmp sle", "%columns", limit) if limit else code.op("icmp sgt", "%rows", 1)
            width = code.let(f"select i1 {suits}, i64 {narrower}, i64 {width}")
        height = code.op("lshr", room, code.intrinsic("i64", "llvm.cttz.i64", ("i64", width), ("i1", "true")))
        with code.loop(0, "%columns", width) as left, code.loop(0, "%rows", height) as top:
            rows = code.least(code.op("sub", "%rows", top), height)
            columns = code.least(code.op("sub", "%columns", left), width)
            panels = {each: self._panel(each, room, width, top, left, rows, columns) for each in self._products}
            self._elements(top, left, rows, columns, panels)
        return code.text()

    def _native(self, name: str) -> Vector:
        kind = self._operands[name][1]
        return Vector(kind.item, self._level.lanes * 4 // kind.item_size)

    def _panel(
        self, name: str, room: int, width: Number, top: str, left: str, rows: str, columns: str
    ) -> tuple[str, str]:
        """Works out part of a product. Gives its place and the stride of its rows."""
        code, kind = self._code, self._native(name)
        functions = _PRODUCTS[self._operands[name][0]](kind)
        self.helpers |= functions
        panel, stride = code.slot(f"[{room} x {kind.item}]"), code.op("mul", width, kind.item_size)
        table = []
        for term in (f"%{name}.{k}" for k in range(self._counts[name])):
            a, b = code.at(f"{term}.a", (top, f"{term}.a.row")), code.at(f"{term}.b", (left, f"{term}.b.column"))
            strides = (f"{term}.a.row", f"{term}.a.column"), (f"{term}.b.row", f"{term}.b.column")
            table.append(products.Factors(a, *strides[0], b, *strides[1], f"{term}.depth"))
        arguments = f"ptr {panel}, i64 {stride}, i64 {rows}, i64 {columns}, {products.table_of(code, table)}"
        code.do(f"call void @{next(iter(functions))}({arguments})")
        return panel, stride

    def _elements(self, top: Number, left: Number, rows: str, columns: str, panels: dict[str, tuple[str, str]]) -> None:
        """Whole vectors of dense or repeated elements have a loop of their own. All else takes the slower one."""
        code, lanes = self._code, self._result.lanes
        arrays = {each: kind for each, (role, kind) in self._operands.items() if role is markers.Role.ARRAY}
        is_dense = {each: code.op("icmp eq", f"%{each}.column", kind.item_size) for each, kind in arrays.items()}
        is_quick = is_dense["out"] = code.op("icmp eq", "%out.column", self._result.item_size)
        for each in arrays:
            is_even = code.let(f"or i1 {is_dense[each]}, {code.op('icmp eq', f'%{each}.column', 0)}")
            is_quick = code.let(f"and i1 {is_quick}, {is_even}")
        whole = code.let(f"select i1 {is_quick}, i64 {code.op('and', columns, -lanes)}, i64 0")
        corners = {each: code.at(f"%{each}", (top, f"%{each}.row"), (left, f"%{each}.column")) for each in is_dense}

        def step(i: str, j: str, width: int, count: str | None = None) -> None:
            places = {each: code.at(at, (i, f"%{each}.row"), (j, f"%{each}.column")) for each, at in corners.items()}
            arguments, result = [], Vector(self._result.item, width)
            for each, (_, given) in self._operands.items():
                kind = Vector(given.item, result.lanes)
                if each in panels:
                    value = code.load(kind, code.at(panels[each][0], (i, panels[each][1]), (j, kind.item_size)))
                elif each in arrays:
                    value = self._read(kind, places[each], f"%{each}.column", is_dense[each], count)
                else:
                    value = code.splat(kind, f"%{each}")
                arguments.append(f"{kind} {value}")
            value = code.let(f'call {result} @"{self._name}.x{result.lanes}"({", ".join(arguments)})')
            if count is None:
                code.store(result, value, places["out"])
            else:
                code.copy(result.item, count, places["out"], "%out.column", code.slot(result, value), result.item_size)

        wide = _at_once(self._level) * lanes
        quick = code.op("and", whole, -wide)
        with code.loop(0, rows) as i:
            with code.loop(0, quick, wide) as j:
                step(i, j, wide)
            with code.when(code.op("icmp slt", quick, columns), is_rare=True):
                with code.loop(quick, whole, lanes) as j:
                    step(i, j, lanes)
                with code.loop(whole, columns, lanes) as j:
                    step(i, j, lanes, code.least(code.op("sub", columns, j), lanes))

    def _read(self, kind: Vector, place: str, stride: str, is_dense: str, count: str | None) -> str:
        code = self._code
        value = code.slot(kind)
        with code.when(is_dense) as dense:
            code.store(kind, code.load(kind, place, count and code.first_lanes(kind, count)), value)
            code.otherwise(dense)
            with code.when(code.op("icmp eq", stride, 0) if count else "true") as repeated:
                code.store(kind, code.broadcast(kind, place), value)
                code.otherwise(repeated)
                code.store(kind, code.gather(kind, place, stride, count or 0), value)
        return code.load(kind, value)
