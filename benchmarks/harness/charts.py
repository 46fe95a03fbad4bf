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


def bars(path: Path, title: str, speeds: Mapping[str, Mapping[str, float]]) -> None:
    """A group of bars for each load, with a line at 1. The first bar of each is labelled."""
    figure = _figure(4.5)
    figure.suptitle(title)
    axes = figure.subplots()
    for place, row in enumerate(speeds.values()):
        for order, (name, speed) in enumerate(row.items()):
            where = place + 0.14 * (order - (len(row) - 1) / 2)
            bar = axes.bar(where, speed, 0.13, color=_COLOURS.get(name, _GREY), label=name)
            if order == 0:
                axes.bar_label(bar, fmt="%.2g", fontsize=9)
    axes.axhline(1, color="black", linewidth=0.6)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xticks(range(len(speeds)), speeds, fontsize=9)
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
