"""What the LV2, VST3 and CLAP adapters add to a block, in nanoseconds over the DSSI build of the same plugin. A host
in C plays the four by turns. Synths hold one note, and no control moves. The figures of VST3 and CLAP include the calls
with which the plugin asks the host for changes and for notes.
"""

import math

import numdssi
from numdssi._model.errors import Error

from .harness import figure, run_main, table
from .harness.building import ROOT, scratch
from .hosts.formats import Turn, compile_host, play

PLUGINS = ("examples/gain.py", "benchmarks/loads/eq.py", "examples/mono.py")
_FORMATS = {"dssi": ".so", "lv2": ".lv2", "vst3": ".vst3", "clap": ".clap"}


def main() -> None:
    folder, rows = scratch(), []
    host = compile_host(folder / "host")
    for source in (ROOT / name for name in PLUGINS):
        paths = [numdssi.aot(source, folder / f"{source.stem}{end}", format=name) for name, end in _FORMATS.items()]
        for frames in (1, 32, 256):
            dssi, *others = play([host], list(map(Turn, paths)), frames, rounds=1000, blocks=50)
            if not all(each.energy and math.isclose(each.energy, dssi.energy, rel_tol=1e-9) for each in others):
                raise Error(f"the formats of {source.name} do not give the same sound")
            extras = [each.nanoseconds - dssi.nanoseconds for each in others]
            rows.append((source.stem, frames, figure(dssi.nanoseconds), *(f"{each:+.1f}" for each in extras)))
    print(table(["Plugin", "Frames", "DSSI, ns", "LV2", "VST3", "CLAP"], rows))


if __name__ == "__main__":
    run_main(main)
