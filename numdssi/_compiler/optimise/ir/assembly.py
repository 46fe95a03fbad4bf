"""LLVM's text as objects that can be read, edited and printed again. llvmlite itself can do only the first."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from numdssi._model.errors import Where

from ... import markers

BINARY = frozenset("add sub mul sdiv udiv srem urem shl lshr ashr and or xor fadd fsub fmul fdiv frem".split())  # noqa: SIM905
CASTS = frozenset("trunc zext sext fptrunc fpext fptosi fptoui sitofp uitofp bitcast ptrtoint inttoptr".split())  # noqa: SIM905
SIZES = {"i1": 1, "i8": 1, "i16": 2, "i32": 4, "i64": 8, "float": 4, "double": 8, "ptr": 8}
SUFFIXES = {"float": "f32", "double": "f64", "ptr": "p0"}  # as in the name of an intrinsic; an integer is its own

_NAME = r'(?:"[^"]*"|[-\w$.]+)'
LOCAL = re.compile(rf"%{_NAME}")
_FLAGS = re.compile(
    r"^(?:(?:nuw|nsw|exact|disjoint|nneg|samesign|inbounds|nusw|nnan|ninf|nsz|arcp|contract|afn|reassoc) )*"
)
_CALL = re.compile(rf"(?:^| )(\S+) (?:\([^()]*\) )?@({_NAME})\((.*)\)")
_ARGUMENT = re.compile(r"(\S+) (?:.*? )??((?:getelementptr|inttoptr|ptrtoint|splat) .*|[%@]\"[^\"]*\"|\S+)$")
_fresh = itertools.count()


def fresh(hint: str = "v") -> str:
    return f"%{hint}.n{next(_fresh)}"


class Operand(NamedTuple):
    type: str
    text: str


def split(text: str) -> list[str]:
    """The parts of a list, cut at the commas outside brackets."""
    parts, depth, start = [], 0, 0
    for found in re.finditer(r'"[^"]*"|[][(){}<>,]', text):
        depth += (found[0] in "[({<") - (found[0] in "])}>")
        if found[0] == "," and not depth:
            parts.append(text[start : found.start()].strip())
            start = found.end()
    return [*parts, text[start:].strip()] if text else []


def _typed(text: str) -> Operand:
    found = _ARGUMENT.match(text)
    return Operand(found[1], found[2]) if found else Operand("?", text)


@dataclass
class Parts:
    type: str
    operands: Sequence[Operand]
    detail: str = ""
    """A comparison's predicate, a call's callee, or the type that a getelementptr steps over."""
    labels: Sequence[str] = ()


class Instruction:
    def __init__(self, line: str) -> None:
        line = line.strip()
        named = re.match(rf"(%{_NAME}) = ", line)
        self.name = named[1] if named else ""
        self.text, _, tail = line[named.end() if named else 0 :].partition(", !")
        self.tail = tail and f", !{tail}"
        self.op, _, self._rest = re.sub(r"^(?:tail|notail|musttail) ", "", self.text).partition(" ")

    def __str__(self) -> str:
        return f"  {self.name and f'{self.name} = '}{self.text}{self.tail}"

    def metadata(self, kind: str) -> str | None:
        found = re.search(rf"!{kind} (!\d+)", self.tail)
        return found[1] if found else None

    @property
    def location(self) -> str:
        """What to append to another instruction, to give it this one's line."""
        return f", !dbg {node}" if (node := self.metadata("dbg")) else ""

    @functools.cached_property
    def uses(self) -> list[str]:
        return LOCAL.findall(self._rest)

    @functools.cached_property
    def parts(self) -> Parts:
        """For an instruction that the optimiser has no use for, the type is "?"."""
        op, rest = self.op, _FLAGS.sub("", self._rest)
        if op == "call":
            found = _CALL.search(rest)
            return Parts(found[1], [*map(_typed, split(found[3]))], found[2].strip('"')) if found else Parts("?", ())
        if op in CASTS:
            source, _, result = rest.rpartition(" to ")
            return Parts(result, [_typed(source)])
        if op == "phi":
            kind = rest[: rest.index(" [ ")]
            pairs = [split(pair[1:-1]) for pair in split(rest[len(kind) :])]
            return Parts(kind, [Operand(kind, value) for value, _ in pairs], labels=[label for _, label in pairs])
        detail = ""
        if op in ("icmp", "fcmp"):
            detail, _, rest = rest.partition(" ")
        items = split(rest)
        if op in BINARY or detail:
            first = _typed(items[0])
            return Parts("i1" if detail else first.type, [first, Operand(first.type, items[1])], detail)
        if op in ("select", "fneg", "freeze", "ret"):
            return Parts(_typed(items[-1]).type, [*map(_typed, items)])
        if op == "getelementptr":
            return Parts("ptr", [*map(_typed, items[1:])], items[0])
        if op == "load":
            return Parts(items[0], [_typed(items[1])])
        if op == "store":
            return Parts(_typed(items[0]).type, [*map(_typed, items[:2])])
        if op == "br":
            labels = [item[len("label ") :] for item in items if item.startswith("label ")]
            return Parts("void", [_typed(items[0])] if len(labels) > 1 else [], labels=labels)
        return Parts("?", ())

    def incoming(self, label: str) -> Operand:
        return self.parts.operands[self.parts.labels.index(label)]

    def add_incoming(self, value: str, label: str) -> None:
        self.text += f", [ {value}, {label} ]"

    def renamed(self, old: str, new: str) -> "Instruction":
        text = LOCAL.sub(lambda found: new if found[0] == old else found[0], self.text)
        return Instruction(f"{self.name and f'{self.name} = '}{text}{self.tail}")


@dataclass(eq=False)
class Block:
    label: str
    instructions: list[Instruction] = field(default_factory=list)

    @property
    def successors(self) -> Sequence[str]:
        return self.instructions[-1].parts.labels

    @property
    def phis(self) -> list[Instruction]:
        return [each for each in self.instructions if each.op == "phi"]


@dataclass(eq=False)
class Function:
    header: str
    blocks: dict[str, Block] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return re.findall(rf"@({_NAME})\(", self.header)[0].strip('"')

    def _declarations(self) -> list[str]:
        return split(self.header[self.header.index("(", self.header.index("@")) + 1 : self.header.rindex(")")])

    @property
    def parameters(self) -> list[Operand]:
        return [*map(_typed, self._declarations())]

    @property
    def plays_a_voice(self) -> bool:
        return self.name.startswith(markers.ALONE)

    def is_unaliased(self, parameter: Operand) -> bool:
        return " noalias " in self._declarations()[self.parameters.index(parameter)]

    @functools.cached_property
    def temporaries(self) -> set[str]:
        """The pointers to memory that is new, and that nothing else in the function is."""
        return {each.name for each in self.instructions() if each.op == "alloca" or each.parts.detail == markers.TAKE}

    @functools.cached_property
    def buffers(self) -> set[str]:
        """The pointers that are surely not into fields: arrays' data, ports, temporaries, and choices of such."""
        fields = self._made_only_from({each.text for each in self.parameters if self.is_unaliased(each)})
        known = {
            each.name
            for each in self.instructions()
            if each.parts.detail in (markers.HELD, markers.MOVED)
            or (each.op == "load" and each.parts.type == "ptr" and each.parts.operands[0].text in fields)
        }
        return self._made_only_from(known | self.temporaries | {"null"}, with_globals=True)

    def _made_only_from(self, roots: set[str], with_globals: bool = False) -> set[str]:
        sources = {
            each.name: [operand.text for operand in each.parts.operands if operand.type == "ptr"]
            for each in self.instructions()
            if each.op in ("getelementptr", "phi", "select", "freeze") and each.parts.type == "ptr"
        }
        names = roots | sources.keys()
        while others := {
            name
            for name in names - roots
            if not all(each in names or (with_globals and each[0] == "@") for each in sources[name])
        }:
            names -= others
        return names

    def body(self, labels: Sequence[str]) -> list[Instruction]:
        return [each for label in labels for each in self.blocks[label].instructions]

    def instructions(self) -> Iterator[Instruction]:
        return (each for block in self.blocks.values() for each in block.instructions)

    def __str__(self) -> str:
        lines = [self.header]
        for block in self.blocks.values():
            lines += [f"{block.label[1:]}:", *map(str, block.instructions)]
        return "\n".join([*lines, "}"])


class Module:
    """Every value must have a name, and there must be no `switch`."""

    def __init__(self, text: str, files: Sequence[str] = ()) -> None:
        self.functions: dict[str, Function] = {}
        self.metadata: dict[str, str] = {}
        self.other: list[str] = []
        self._files = files
        function = block = None
        for line in text.split("\n"):
            if function is None:
                if line.startswith("define "):
                    function = Function(line)
                    self.functions[function.name] = function
                elif numbered := re.match(r"(!\d+) = (.*)", line):
                    self.metadata[numbered[1]] = numbered[2]
                elif line and line[0] != ";":
                    self.other.append(line)
            elif line == "}":
                function = None
            elif line.startswith(" "):
                assert block is not None
                block.instructions.append(Instruction(line))
            elif label := re.match(rf"({_NAME}):", line):
                block = function.blocks[f"%{label[1]}"] = Block(f"%{label[1]}")

    def add_metadata(self, text: str) -> str:
        """`{self}` in the text stands for the new node."""
        name = f"!{max((int(each[1:]) for each in self.metadata), default=0) + 1}"
        self.metadata[name] = text.replace("{self}", name)
        return name

    def where(self, instruction: Instruction) -> Where | None:
        """The author's line that an instruction came from."""
        node = self.metadata.get(instruction.metadata("dbg") or "", "")
        line, scope = re.search(r"line: (\d+)", node), re.search(r"scope: (!\d+)", node)
        file = scope and re.search(r"file: (!\d+)", self.metadata[scope[1]])
        if not line or not file or line[1] == "0":
            return None
        return Where(self._files[int(re.findall(r'filename: "(\d+)"', self.metadata[file[1]])[0])], int(line[1]))

    def unlikely_successor(self, branch: Instruction) -> str | None:
        weights = [*map(int, re.findall(r"i32 (-?\d+)", self.metadata.get(branch.metadata("prof") or "", "")))]
        weights = [weight % 2**32 for weight in weights]
        is_lopsided = len(weights) == 2 and max(weights) > 20 * min(weights)
        return branch.parts.labels[weights.index(min(weights))] if is_lopsided else None

    def text(self, functions: Sequence[Function] | None = None) -> str:
        bodies = map(str, self.functions.values() if functions is None else functions)
        return "\n".join([*self.other, *bodies, *(f"{name} = {text}" for name, text in self.metadata.items())])


def without_lines(text: str) -> str:
    text = re.sub(r"^(?:!\d+ = (?:distinct )?!DI|!llvm\.dbg\.cu|!llvm\.module\.flags).*\n?", "", text, flags=re.M)
    return re.sub(r",? !dbg !\d+", "", text)
