"""List a plugin's ports, programs and needs."""

import argparse
import contextlib
import math
from typing import TYPE_CHECKING, Any

from numdssi._model.errors import Error

from . import _options

if TYPE_CHECKING:
    from numdssi._model.spec import Port
    from numdssi._workbench.host.hosted import Hosted
    from numdssi._workbench.host.plugin import Plugin

JSON_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_plugin(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead")
    parser.add_argument("--rate", type=int, default=48000, metavar="HZ", help="for ranges that follow the sample rate")
    _options.add_configure(parser)


def run(arguments: argparse.Namespace) -> int:
    import json

    from numdssi._model.targets import levels_of
    from numdssi._workbench.host import finding, hosted, streams

    rate, keys = hosted.check_rate(arguments.rate), _options.pairs("--configure", arguments.configure)
    with streams.stdout_to_stderr():
        target = finding.find(arguments.plugin)
        # A source file is not built for this, which would take seconds.
        levels = [level.name for level in levels_of()] if target.specs else None
        plugins = finding.plugins_of(target, interpret=bool(target.specs))
        facts = [_facts(plugin, rate, keys, levels or list(plugin.levels)) for plugin in plugins]
    if arguments.json:
        print(
            json.dumps(
                {"version": JSON_VERSION, "path": str(target.path), "sample_rate": rate, "plugins": facts}, indent=2
            )
        )
    else:
        print("\n\n".join(_text(each, plugin.ports_at(rate)) for each, plugin in zip(facts, plugins, strict=True)))
    return 0


def _facts(plugin: "Plugin", rate: int, keys: dict[str, str], levels: list[str]) -> dict[str, Any]:
    info = plugin.info
    programs: Any = info.programs
    controllers = {port.index: (port.cc, port.nrpn) for port in info.ports}
    must_run = keys or (info.needs_python if plugin.is_ours else plugin.dssi)  # for its programs and controllers
    if must_run and (started := _start(plugin, rate, keys)):
        with contextlib.closing(started):
            programs, controllers = started.programs, controllers | started.controllers
    return {
        **{name: getattr(info, name) for name in ("label", "name", "maker", "copyright", "unique_id", "takes_midi")},
        **{name: getattr(info, name) for name in ("sends_midi", "follows_transport")},
        **{name: getattr(info, name) for name in ("version", "category", "url", "description", "tail")},
        "needs_python": info.needs_python,
        "cpu_levels": levels,
        "ports": [_port_facts(port, *controllers[port.index]) for port in plugin.ports_at(rate)],
        "programs": [{"bank": each.bank, "program": each.program, "name": each.name} for each in programs],
        "files": [{"key": each.key, "name": each.name, "extensions": list(each.extensions)} for each in info.files],
    }


def _start(plugin: "Plugin", rate: int, keys: dict[str, str]) -> "Hosted | None":
    from numdssi._workbench.host.hosted import Hosted, Settings

    try:
        return Hosted(plugin, rate, Settings(keys))
    except Exception as error:
        if keys and isinstance(error, Error):
            raise
        _options.tell(
            "warning", f"programs may be missing, as the plugin did not start: {getattr(error, 'cause', error)}"
        )
        return None


def _port_facts(port: "Port", cc: int | None, nrpn: int | None) -> dict[str, Any]:
    facts = {"index": port.index, "attribute": port.attribute, "name": port.name, "kind": port.kind.value}
    if port.kind.is_audio:
        return facts
    numbers = {name: getattr(port, name) for name in ("low", "high", "default")}
    return {
        **facts,
        **{name: float(f"{value:.7g}") if math.isfinite(value) else None for name, value in numbers.items()},
        **{name: getattr(port, name) for name in ("unit", "log", "per_sample_rate", "choices", "group")},
        "cc": cc,
        "nrpn": nrpn,
    }


def _text(facts: dict[str, Any], ports: tuple["Port", ...]) -> str:
    about = {
        "Label": facts["label"],
        "Id": facts["unique_id"],
        "Maker": facts["maker"],
        "Copyright": facts["copyright"],
        "Version": facts["version"],
        "Category": facts["category"],
        "URL": facts["url"],
        "Description": " ".join(facts["description"].split()),
        "Tail": "" if facts["tail"] is None else f"{facts['tail']:g} s",
        "Takes notes": "yes" if facts["takes_midi"] else "no",
        "Sends MIDI": "yes" * facts["sends_midi"],
        "Follows the transport": "yes" * facts["follows_transport"],
        "Needs Python": "yes, for its control methods" if facts["needs_python"] else "no",
        "CPU levels": ", ".join(facts["cpu_levels"]) or "unknown (not built by numdssi)",
    }
    lines = [facts["name"], *_table([[f"{name}:", value] for name, value in about.items() if value])]
    lines += ["Ports", *_table([_port_row(*pair) for pair in zip(ports, facts["ports"], strict=True)])]
    if facts["programs"]:
        lines += [
            "Programs",
            *_table([[f"{each['bank']}:{each['program']}", each["name"]] for each in facts["programs"]]),
        ]
    if facts["files"]:
        rows = [[each["key"], each["name"], ", ".join(each["extensions"])] for each in facts["files"]]
        lines += ["Files, for --configure", *_table(rows)]
    return "\n".join(lines)


def _port_row(port: "Port", facts: dict[str, Any]) -> list[Any]:
    from numdssi._workbench.host.controls import describe_range, describe_value

    if port.kind.is_audio:
        return [port.index, port.attribute, port.kind.value]
    extras = [f"default {describe_value(port, port.default)}"] * port.kind.is_control_input + ["log"] * port.log
    extras += [f"{name} {facts[name]}" for name in ("cc", "nrpn") if facts[name] is not None]
    extras += [f"in {port.group}"] * bool(port.group)
    return [
        port.index,
        port.attribute,
        port.kind.value,
        f"{describe_range(port)} {port.unit}".strip(),
        ", ".join(extras),
    ]


def _table(rows: list[list[Any]]) -> list[str]:
    cells = [["".join(each if each.isprintable() else "?" for each in str(cell)) for cell in row] for row in rows]
    widths = [
        max(len(row[column]) for row in cells if column < len(row)) for column in range(max(map(len, cells), default=0))
    ]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]
