"""Drawing results."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numdssi._model.extras import require
from numdssi._model.files import replacing

_COLOURS = {"numdssi": "#d55e00", "C": "#0072b2", "Faust": "#56b4e9", "Faust -vec": "#009e73", "SIMD C": "#333333"}
_GREY = "#aaaaaa"


def _figure(height: float) -> Any:
    return require("matplotlib.figure", "plot", "a chart").Figure((10, height), layout="constrained")


def _save(figure: Any, path: Path) -> None:
    named = {line: each for axes in figure.axes for each, line in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(named.values(), named, loc="outside lower center", ncols=len(named), frameon=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=100)
    print(f"\n![{figure.get_suptitle()}]({path.name})")


def bars(path: Path, title: str, speeds: Mapping[str, float]) -> None:
    """A bar for each load, from a line at 1."""
    figure = _figure(1 + 0.25 * len(speeds))
    figure.suptitle(title)
    axes = figure.subplots()
    loads = sorted(speeds, key=speeds.__getitem__)
    drawn = axes.barh(loads, [speeds[load] - 1 for load in loads], left=1, color=_COLOURS["numdssi"], label="numdssi")
    axes.bar_label(drawn, [f"{speeds[load]:.2g}" for load in loads], fontsize=9, padding=2)
    axes.axvline(1, color="black", linewidth=0.6)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    _save(figure, path)


def curves(path: Path, title: str, panels: Mapping[str, Mapping[str, Mapping[int, float]]]) -> None:
    """A panel for each synth, with a curve of cost against voices for each contender."""
    figure = _figure(4)
    figure.suptitle(title)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (load, panel) in zip(row, panels.items(), strict=True):
        for name, costs in panel.items():
            axes.loglog(list(costs), list(costs.values()), ".-", color=_COLOURS.get(name, _GREY), label=name)
        axes.set(title=load, xlabel="sounding voices")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
    _save(figure, path)
