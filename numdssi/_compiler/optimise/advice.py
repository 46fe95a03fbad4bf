"""What an author can do about each thing that `--explain` reports. No remedy may change the sound."""

import re

NOTHING = "Nothing is needed."
_APART = "Move that line out of the loop if it can be; if it is rare, nothing is needed."
_FIXED = (
    "If the inner loop goes over a block's samples, or a long array, nothing is needed. For a short array, give it one"
    " length at every rate, written as a number in __init__, and loop over all of it."
)
_INNER = "Nothing is needed here: see the inner loop's own line."

# The compiler's names for things, in the author's terms.
_WORDS = {
    r"it calls numdssi\.(take|retain|keep|release|lent)\b|it calls llvm\.ptrmask\S*": "it makes or reassigns an array",
    r"it calls numdssi\.(kernel|fft)\S*": "it calls a large routine, such as an FFT",
    r"it calls numdssi\.(together|alone|lanes)\S*": "it renders voices",
    r"it calls (?:llvm|numdssi)\.([a-z]+)\S*": r"it calls \1",
    r"it holds a loop that assigns": "it runs an inner loop that writes to an array",
    r"it holds loops of its own": "it runs loops within loops",
}

# The first that matches is given.
_ADVICE = {
    r"; scalar when": "Nothing is needed if that is rare. If it happens at most samples, give it a loop of its own.",
    r"a float32 meets a float64": (
        "Nothing is needed, unless this must be up to twice as fast and float32 is exact enough. Then declare the state"
        " as numdssi.f32, and make tables with .astype(np.float32)."
    ),
    r"but for a recurrence|nearly all of it depends on the sample before|where it reads its delay line depends": (
        "Nothing is needed: such feedback is serial by nature."
    ),
    r"each element depends on the one before": "Nothing is needed: such a chain is serial by nature.",
    r"the count of an inner loop is not known|makes an array whose size is not known": _FIXED,
    r"a loop whose length differs": "Give the inner loop one count at every sample, and skip spare turns with an if.",
    r"runs an inner loop that writes|runs loops within loops|inner loops are too long": _INNER,
    r"at most a few elements": "Nothing is needed: any loops within it have lines of their own.",
    r"takes an index from an array|depends on the elements of an array|only under a condition": _INNER,
    r"elements do not line up": (
        "Keep each quantity in an array of its own, or in a row (z[0, k], not z[k, 0]), so that neighbours do the same."
    ),
    r"its inner loop is the better one": (
        "Nothing is needed, unless it is an FIR over a ring: then work the index out from the tap, as in"
        " ring[(position - k) % size], rather than stepping it."
    ),
    r"places that jump about|places that move at different speeds|one element of an array that it also indexes": (
        "If it is a delay line, write at one position that moves by one each sample; reads may be anywhere."
        " For a histogram or the like, nothing is needed."
    ),
    r"all the voices share|reaches the other voices": (
        "Let tick assign only to its own voice and index no others. Keep each voice's share in the voice, and gather"
        " the shares in run_synth, if once a block is often enough."
    ),
    r"never gives a sample": "Let tick return its sample.",
    r"one array as two types": "Keep a separate array for each type, in place of a view with another dtype.",
    r"through views, and its end|loop's end cannot be told|uses the test that ends it": (
        "If its count is known when it starts, write it as `for i in range(count)`; if not, nothing is needed."
    ),
    r"makes or reassigns an array|makes a list or a set|an array that has ended": (
        "For a loop over samples, make that array or list once in __init__, and fill it in place. For any other,"
        " nothing is needed."
    ),
    r"copies or clears a whole array": (
        "If that shifts a history at every sample, keep a ring and a position instead. If not, nothing is needed."
    ),
    r"a tuple or a slice in memory": "Index an array, rather than a tuple, where the index varies.",
    r"whole records or tuples": "If this loop is over samples, keep each quantity in an array of plain numbers.",
    r"calls a large routine|it renders voices|goes through events|shared memory in order|mixes a voice": NOTHING,
    r"works on whole matrices": NOTHING,
    r"it calls ": _APART,
    r"branches are too tangled": "If it is over samples, write it as a plain `for` with no `continue` or `break`.",
    r"may leave some samples to scalar|some sample of the block as a special case": (
        "If that branch does not bear on the filter, move it to a loop of its own. If it does, nothing is needed."
    ),
    r"other code also works out its state|goes through part of a block": (
        "Keep the filter's state in fields of its own, and advance it in this loop alone."
    ),
    r"its last bit could matter|feeds back through a delay that moves|address from a number": NOTHING,
    r"vectors would be no faster|the original loop is as good": NOTHING,
    r"is turned off": "Unset NUMDSSI_SKIP_PASSES.",
    r"(?<!not) vectorised|loop unrolled|side by side|runs on the vectors of|several samples at a time": NOTHING,
}


def in_authors_terms(remark: str) -> str:
    for pattern, words in _WORDS.items():
        remark = re.sub(pattern, words, remark)
    return remark


def advice_on(remark: str) -> str | None:
    """For a remark in the author's terms. A test sees to it that there is some for every reason that a pass gives."""
    return next((advice for pattern, advice in _ADVICE.items() if re.search(pattern, remark)), None)
