"""Random plugins, and the means to hold each to plain Python and to its own scalar build.

    python -m compiler.programs 100:400        in tests/: try these seeds
    python -m compiler.programs 123 --print    show one
    python -m compiler.programs 123 --shrink   cut a failing one down to the lines that matter

The compiler may round a sum of products otherwise than Python, and a tolerance cannot cover that once the result picks
a branch or an index. So most of a program is arithmetic that never rounds (`values`), and must agree exactly. The
name of a port or a field says where that is not so (`oracle`).
"""

from . import plugins

_VOICE_FEATURES = (*[["integers"]] * 3, ["sized"], ["wild"], ["views"], ["structs"], ["matrices"], ["inner", "filters"])
_KINDS = (
    *[(plugins.loop, [feature]) for feature in ("integers", "sized", "views", "matrices") for _ in range(2)],
    *[(plugins.loop, [feature]) for feature in ("wild", "structs", "inner", "filters")],
    (plugins.loop, ["slices", "temporaries"]),
    (plugins.arrays, ["views", "temporaries"]),
    (plugins.loop, ["effects", "booleans"]),
    (plugins.arrays, ["views", "matrices"]),
    (plugins.arrays, ["effects", "booleans"]),
    (plugins.arrays, ["sized", "wild"]),
    *[(plugins.voices, None)] * 2,  # these take four times as long to compile
)


def program(seed):
    """The source of a plugin file. Any twenty seeds in a row have every kind."""
    write, features = _KINDS[seed % len(_KINDS)]
    return write(seed, features or _VOICE_FEATURES[seed % len(_VOICE_FEATURES)])
