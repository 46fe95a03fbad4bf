"""The Turtle that describes a bundle. Authors' text enters it only through `_text`, and URIs have been checked."""

import hashlib
import re
from collections.abc import Iterator, Sequence

import numpy as np

from numdssi._model.errors import BuildError
from numdssi._model.spec import PluginSpec, Port, PortKind, ProgramSpec

from ..shared import buses
from ..shared.identity import category_of, uri_of, version_of
from . import abi, names

_PREFIXES = {
    "atom": abi.ATOM,
    "doap": "http://usefulinc.com/ns/doap#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "lv2": abi.CORE,
    "midi": abi.MIDI,
    "patch": abi.PATCH,
    "pg": abi.PORT_GROUPS,
    "pprops": abi.PORT_PROPS,
    "pset": abi.PRESETS,
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "rsz": abi.RESIZE_PORT,
    "state": abi.STATE,
    "time": abi.TIME,
    "units": abi.UNITS,
    "urid": abi.URID,
    "work": abi.WORKER,
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
_UNITS = {
    **{name: name for name in ("s", "ms", "min", "m", "cm", "mm", "km", "oct")},
    **{"Hz": "hz", "kHz": "khz", "MHz": "mhz", "dB": "db", "%": "pc", "BPM": "bpm", "bpm": "bpm"},
    **{"ct": "cent", "cents": "cent", "semi": "semitone12TET", "semitones": "semitone12TET", "deg": "degree"},
    **{"frames": "frame", "samples": "frame", "beats": "beat", "bars": "bar", "note": "midiNote"},
}
_PROPERTIES = {
    PortKind.INTEGER: ["lv2:integer"],
    PortKind.CHOICE: ["lv2:integer", "lv2:enumeration"],
    PortKind.TOGGLE: ["lv2:toggled"],
}
_NOTICE_SIZE = names.LONGEST_PATH + 128
_MIDI_OUT_SIZE = 1 << 16
_FIVE_ONE = ("left", "right", "center", "lowFrequencyEffects", "rearLeft", "rearRight")
_SPEAKERS = {
    1: ("Mono", ("center",)),
    2: ("Stereo", ("left", "right")),
    6: ("FivePointOne", _FIVE_ONE),
    8: ("SevenPointOne", (*_FIVE_ONE, "sideLeft", "sideRight")),
}

_Object = str | list["_Statement"]
"""A term, or a blank node."""
_Statement = tuple[str, _Object]


def stem_of(specs: Sequence[PluginSpec]) -> str:
    """The name of the library and of its description.

    It changes with the ports, so a running host cannot pair one build's description with another's library.
    """
    ports = [
        (
            uri_of(spec),
            [(port.attribute, port.kind.value) for port in spec.ports],
            spec.takes_midi,
            names.extra_ports(spec),
            names.files_of(spec),
        )
        for spec in specs
    ]
    return f"plugin-{hashlib.sha256(repr(ports).encode()).hexdigest()[:8]}"


def manifest(specs: Sequence[PluginSpec]) -> str:
    stem = stem_of(specs)
    subjects: dict[str, list[_Statement]] = {}
    more = ("rdfs:seeAlso", f"<{stem}.ttl>")
    for spec in specs:
        subjects[uri_of(spec)] = [("a", "lv2:Plugin"), ("lv2:binary", f"<{stem}.so>"), more]
        subjects |= {_preset_uri(spec, each): [*_preset_head(spec, each), more] for each in spec.programs}
    return _document(subjects)


def description(specs: Sequence[PluginSpec]) -> str:
    subjects: dict[str, list[_Statement]] = {}
    for spec in specs:
        _require_symbols(spec)
        subjects[uri_of(spec)] = list(_plugin(spec))
        subjects |= dict(_groups(spec))
        for file in names.files_of(spec):
            label = ("rdfs:label", _text(file.name))
            subjects[names.file_uri(spec, file)] = [("a", "lv2:Parameter"), label, ("rdfs:range", "atom:Path")]
        for each in spec.programs:
            subjects[names.PROGRAM_PROPERTY] = [("a", "rdf:Property"), ("rdfs:label", '"program"')]
            subjects[_preset_uri(spec, each)] = list(_preset(spec, each))
            if _has_banks(spec):
                subjects[_bank_uri(spec, each)] = [("a", "pset:Bank"), ("rdfs:label", f'"Bank {each.bank}"')]
    return _document(subjects)


def _text(text: str) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04X}", text) + '"'


def _number(value: float) -> str:
    return np.format_float_positional(np.float32(value), trim="0")


def _statements(statements: Sequence[_Statement], indent: str) -> str:
    def written(thing: _Object) -> str:
        return thing if isinstance(thing, str) else f"[\n{_statements(thing, indent + '    ')}\n{indent}]"

    return " ;\n".join(f"{indent}{predicate} {written(thing)}" for predicate, thing in statements)


def _document(subjects: dict[str, list[_Statement]]) -> str:
    head = "".join(f"@prefix {name}: <{uri}> .\n" for name, uri in _PREFIXES.items())
    return head + "".join(f"\n<{uri}>\n{_statements(each, '    ')} .\n" for uri, each in subjects.items())


def _require_symbols(spec: PluginSpec) -> None:
    taken = {
        names.EVENTS_SYMBOL,
        names.NOTICES_SYMBOL,
        *names.extra_ports(spec),
        *(_group_symbol(bus) for bus in _buses(spec)),
    }
    for port in spec.ports:
        if names.symbol_of(port) in taken:
            cause = f"the LV2 symbol of {port.attribute}, {names.symbol_of(port)}, is taken"
            raise BuildError(cause, port.where, "Rename the port.")
        taken.add(names.symbol_of(port))


def _plugin(spec: PluginSpec) -> Iterator[_Statement]:
    files = names.files_of(spec)
    yield "a", ", ".join(f"lv2:{name}" for name in ("Plugin", *category_of(spec).lv2.split()))
    yield "doap:name", _text(spec.name)
    if spec.maker or spec.url:
        yield "lv2:project", list(_project(spec))
    yield from _version(spec)
    copyright = f"Copyright: {spec.copyright}" * (spec.copyright not in ("", "None"))
    if comment := "\n\n".join(filter(None, (spec.description, copyright))):  # hosts show only one
        yield "rdfs:comment", _text(comment)
    yield "lv2:optionalFeature", "lv2:hardRTCapable"
    if names.needs_map(spec) or names.saves_state(spec):
        yield "lv2:requiredFeature" if names.needs_map(spec) else "lv2:optionalFeature", "urid:map"
    if names.saves_state(spec):
        yield "lv2:extensionData", "state:interface"
    if files:
        yield from (("lv2:optionalFeature", "work:schedule, state:mapPath"), ("lv2:extensionData", "work:interface"))
    yield from (("patch:writable", f"<{names.file_uri(spec, file)}>") for file in files)
    for bus in _buses(spec):
        if bus.is_main:
            yield "pg:mainOutput" if bus.ports[0].kind.is_output else "pg:mainInput", f"<{_group_uri(spec, bus)}>"
    for port in spec.ports:
        yield "lv2:port", list(_port(spec, port))
    yield from (("lv2:port", port) for port in _extra_ports(spec))


def _project(spec: PluginSpec) -> Iterator[_Statement]:
    yield from (("a", "doap:Project"), ("doap:name", _text(spec.name)))
    maintainer: list[_Statement] = [("a", "foaf:Person")]
    if spec.maker:
        maintainer.append(("foaf:name", _text(spec.maker)))
    if spec.url:
        maintainer.append(("foaf:homepage", f"<{spec.url}>"))
        yield "doap:homepage", f"<{spec.url}>"
    yield "doap:maintainer", maintainer


def _extra_ports(spec: PluginSpec) -> Iterator[list[_Statement]]:
    files, control = names.files_of(spec), ("lv2:designation", "lv2:control")
    for symbol, index in names.extra_ports(spec).items():
        place: list[_Statement] = [("lv2:index", str(index)), ("lv2:symbol", _text(symbol))]
        if symbol == names.EVENTS_SYMBOL:
            kinds = {"midi:MidiEvent": spec.takes_midi, "patch:Message": files, "time:Position": spec.follows_transport}
            yield [*_atom_port("Input", "Events", [kind for kind in kinds if kinds[kind]]), *place, control]
        elif symbol == names.NOTICES_SYMBOL:
            size = ("rsz:minimumSize", str(_NOTICE_SIZE * (len(files) + 1)))
            yield [*_atom_port("Output", "Notices", ["patch:Message"]), *place, control, size]
        elif symbol == names.MIDI_OUT_SYMBOL:
            size = ("rsz:minimumSize", str(_MIDI_OUT_SIZE))
            yield [*_atom_port("Output", "MIDI Out", ["midi:MidiEvent"]), *place, size, *[control] * (not files)]
        else:
            yield [
                ("a", "lv2:InputPort, lv2:ControlPort"),
                *place,
                ("lv2:name", '"Enabled"'),
                *(("lv2:minimum", "0.0"), ("lv2:maximum", "1.0"), ("lv2:default", "1.0")),
                ("lv2:portProperty", "lv2:toggled, lv2:connectionOptional"),
                ("lv2:designation", "lv2:enabled"),
            ]


def _version(spec: PluginSpec) -> list[_Statement]:
    """LV2 has no major version, and takes an odd number for a development build. Hosts load the highest."""
    major, minor, patch = version_of(spec)
    return [("lv2:minorVersion", str(2 * (1000 * major + minor))), ("lv2:microVersion", str(2 * patch))]


def _atom_port(direction: str, name: str, supported: Sequence[str]) -> list[_Statement]:
    return [
        ("a", f"lv2:{direction}Port, atom:AtomPort"),
        ("lv2:name", _text(name)),
        ("atom:bufferType", "atom:Sequence"),
        ("atom:supports", ", ".join(supported)),
        ("lv2:portProperty", "lv2:connectionOptional"),
    ]


def _port(spec: PluginSpec, port: Port) -> Iterator[_Statement]:
    direction, kind = "Output" if port.kind.is_output else "Input", "Audio" if port.kind.is_audio else "Control"
    yield "a", f"lv2:{direction}Port, lv2:{kind}Port"
    yield from (("lv2:index", str(port.index)), ("lv2:symbol", _text(names.symbol_of(port))))
    yield "lv2:name", _text(port.name)
    if not port.kind.is_audio:
        yield from _control(port, port is buses.latency_port(spec))
        if port.group:
            yield "pg:group", f"<{names.part_uri(spec, _control_group_symbol(port))}>"
        return
    bus = next(bus for bus in _buses(spec) if port in bus.ports)
    yield "pg:group", f"<{_group_uri(spec, bus)}>"
    yield "lv2:designation", f"pg:{_SPEAKERS[len(bus.ports)][1][bus.ports.index(port)]}"
    if bus.is_sidechain:
        yield "lv2:portProperty", "lv2:isSideChain, lv2:connectionOptional"


def _control(port: Port, is_latency: bool) -> Iterator[_Statement]:
    yield from (("lv2:minimum", _number(port.low)), ("lv2:maximum", _number(port.high)))
    if port.kind.is_control_input:
        yield "lv2:default", _number(port.default)
    properties = (
        _PROPERTIES.get(port.kind, []) + ["pprops:logarithmic"] * port.log + ["lv2:reportsLatency"] * is_latency
    )
    if properties:
        yield "lv2:portProperty", ", ".join(properties)
    if is_latency:
        yield "lv2:designation", "lv2:latency"
    for position, choice in enumerate(port.choices):
        yield "lv2:scalePoint", [("rdfs:label", _text(choice)), ("rdf:value", _number(position))]
    # Hosts disagree on whether lv2:sampleRate scales the default, and several ignore it, so the adapter multiplies.
    unit = "frames" if is_latency else "x sample rate" if port.per_sample_rate else port.unit
    if unit in _UNITS:
        yield "units:unit", f"units:{_UNITS[unit]}"
    elif unit:
        render = ("units:render", _text("%f " + unit.replace("%", "%%")))  # hosts give this to printf
        yield "units:unit", [("a", "units:Unit"), ("rdfs:label", _text(unit)), ("units:symbol", _text(unit)), render]
    if port.cc is not None:
        yield "midi:binding", [("a", "midi:Controller"), ("midi:controllerNumber", f'"{port.cc}"^^xsd:byte')]


def _buses(spec: PluginSpec) -> list[buses.Bus]:
    return [bus for kind in (PortKind.AUDIO_IN, PortKind.AUDIO_OUT) for bus in buses.buses_of(spec, kind, _SPEAKERS)]


def _group_symbol(bus: buses.Bus) -> str:
    return f"numdssi_{bus.name.lower().replace(' ', '_')}"


def _group_uri(spec: PluginSpec, bus: buses.Bus) -> str:
    return names.part_uri(spec, _group_symbol(bus))


def _groups(spec: PluginSpec) -> Iterator[tuple[str, list[_Statement]]]:
    main = [bus for bus in buses.buses_of(spec, PortKind.AUDIO_IN) if bus.is_main]
    for bus in _buses(spec):
        direction, width = "Output" if bus.ports[0].kind.is_output else "Input", _SPEAKERS[len(bus.ports)][0]
        statements: list[_Statement] = [("a", f"pg:{direction}Group, pg:{width}Group")]
        statements += [("lv2:symbol", _text(_group_symbol(bus))), ("lv2:name", _text(bus.name))]
        statements += [("pg:sideChainOf", f"<{_group_uri(spec, each)}>") for each in main if bus.is_sidechain]
        yield _group_uri(spec, bus), statements
    for port in spec.ports:
        if port.group:
            symbol, name = _control_group_symbol(port), _text(port.group)
            statements = [("a", "pg:OutputGroup" if port.kind.is_output else "pg:InputGroup")]
            statements += [("lv2:symbol", _text(symbol)), ("lv2:name", name), ("rdfs:label", name)]
            yield names.part_uri(spec, symbol), statements


def _control_group_symbol(port: Port) -> str:
    """A group of LV2's holds inputs or outputs, not both."""
    digest = hashlib.sha256(port.group.encode()).hexdigest()[:12]
    return f"numdssi_{'meters' if port.kind.is_output else 'controls'}_{digest}"


def _has_banks(spec: PluginSpec) -> bool:
    return any(each.bank != spec.programs[0].bank for each in spec.programs)


def _bank_uri(spec: PluginSpec, program: ProgramSpec) -> str:
    return names.part_uri(spec, f"bank-{program.bank:03}")


def _preset_uri(spec: PluginSpec, program: ProgramSpec) -> str:
    return names.part_uri(spec, f"preset-{program.bank:03}-{program.program:03}")


def _preset_head(spec: PluginSpec, program: ProgramSpec) -> list[_Statement]:
    head: list[_Statement] = [("a", "pset:Preset"), ("lv2:appliesTo", f"<{uri_of(spec)}>")]
    return [*head, ("rdfs:label", _text(program.name))]


def _preset(spec: PluginSpec, program: ProgramSpec) -> Iterator[_Statement]:
    yield from _preset_head(spec, program)
    if _has_banks(spec):
        yield "pset:bank", f"<{_bank_uri(spec, program)}>"
    for index, value in program.values.items():
        if not spec.ports[index].per_sample_rate:
            yield (
                "lv2:port",
                [("lv2:symbol", _text(names.symbol_of(spec.ports[index]))), ("pset:value", _number(value))],
            )
    yield "state:state", [(f"<{names.PROGRAM_PROPERTY}>", f'"{program.bank << 32 | program.program}"^^xsd:long')]
