"""Kernels for array statements that have two dimensions or a matrix product, as LLVM IR for one CPU level.

    z[:, :n] = np.tanh(W @ x + b)    ->    for each panel of z that fits the first cache:
                                               p = that part of W @ x, in tiles that fill the registers
                                               z = element(p, b), a vector at a time

The front end makes the scalar `element`, checks shapes and overlap, and leaves a call that `markers.TILES` describes.
A kernel assumes nothing of sizes or strides. An element's arithmetic is the same wherever it falls in a tile or
a vector, so the result does not depend on the block size.

code        a writer of IR with loops and branches
products    one panel of a product
widening    `element` for vectors
statements  the loops over panels and elements
"""

import re

from numdssi._model.targets import Level

from ... import markers
from ..ir.assembly import Function
from ..ir.flow import postorder
from . import statements


def definitions(text: str, level: Level) -> dict[str, str]:
    """Of the kernels that a module declares, and of what they call."""
    found: dict[str, str] = {}
    for name in re.findall(rf'^declare .*@"?({re.escape(markers.TILES)}[\w.]+)', text, re.M):
        found |= statements.define(name, text, level)
    return found


def blocks_in_use(function: Function) -> set[str]:
    """Without the plain loops that stand beside a kernel, which only a loop around them can make use of."""
    truths = {each.name for each in function.instructions() if each.op == "call" and each.parts.detail == markers.TILED}

    def successors(label: str) -> list[str]:
        branch = function.blocks[label].instructions[-1]
        return [*branch.parts.labels[: 1 if truths.intersection(branch.uses) else None]]

    return set(postorder([next(iter(function.blocks))], successors))
