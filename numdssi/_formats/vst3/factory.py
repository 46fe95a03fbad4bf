"""IPluginFactory, which lists a library's plugins and makes instances. It is constant, so it counts no references."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from numdssi._model.spec import PluginSpec, PortKind
from numdssi._runtime.native import NULL, Address, Ptr, Struct, constant, i32, libc, native, new, sizeof, table, u32
from numdssi._runtime.records import METER

from ..shared import buses, shells
from ..shared.identity import class_id_of, version_of
from ..shared.records import NO_PROGRAM, Product
from . import abi, component, controller, parameters, processor, strings, unknown
from .records import FACES, UNKNOWN_LATENCY, Bus, BusLayout, Class, Component, Cursor, Knob, Parameter

# Hosts ask about programs and state before they give a rate. The others are for a plugin that refuses the first.
_FIRST_RATES = (48000, 44100, 96000)
_SURROGATE_PAIRS = re.compile(" *(?:[\U00010000-\U0010ffff][\u200d\ufe0f ]*)+")  # with its joiners and spaces
_METHODS = table(
    Address,
    [
        component.COMPONENT,
        processor.PROCESSOR,
        processor.CONTEXT_REQUIREMENTS,
        controller.EDIT_CONTROLLER,
        controller.MIDI_MAPPING,
        controller.UNIT_INFO,
    ],
)


class Factory(Struct):
    methods: Address
    info: abi.PFactoryInfo
    classes: Ptr[Class]
    count: int


def factory_of(specs: Sequence[PluginSpec], products: Sequence[Product]) -> Factory:
    info = constant(abi.PFactoryInfo, vendor=strings.narrow_field(specs[0].maker, 64), flags=abi.UNICODE)
    classes = table(Class, map(_class, specs, products))
    return constant(Factory, methods=_FACTORY, info=info, classes=classes, count=len(specs))


def _without_surrogates(text: str) -> str:
    """Steinberg's hosting code converts a class's texts one UTF-16 unit at a time, and aborts on half an emoji."""
    return _SURROGATE_PAIRS.sub(" ", text).strip() if _SURROGATE_PAIRS.search(text) else text


def _class_info(spec: PluginSpec, struct: type, field: Callable[[str, int], Any]) -> Any:
    version = ".".join(map(str, version_of(spec)))
    texts = {"name": spec.name, "vendor": spec.maker, "version": version, "sdkVersion": "VST 3.7.0"}
    if struct is abi.PClassInfoW:
        texts |= {"name": _without_surrogates(spec.name) or spec.label, "vendor": _without_surrogates(spec.maker)}
    return constant(
        struct,
        cid=class_id_of(spec),
        cardinality=abi.MANY_INSTANCES,
        category="Audio Module Class",
        subCategories="Instrument|Synth" if buses.is_instrument(spec) else "Fx",
        **{name: field(text, 64) for name, text in texts.items()},
    )


def _class(spec: PluginSpec, product: Product) -> Class:
    listed, latency = parameters.parameters_of(spec), buses.latency_port(spec)
    inputs, outputs = buses.buses_of(spec, PortKind.AUDIO_IN), buses.buses_of(spec, PortKind.AUDIO_OUT)
    layouts = [
        {
            "name": bus.name,
            "is_main": bus.is_main,
            "channels": len(bus.ports),
            "ports": [port.index for port in bus.ports],
        }
        for bus in (*inputs, *outputs)
    ]
    return constant(
        Class,
        product=product,
        info=_class_info(spec, abi.PClassInfo2, strings.narrow_field),
        wide_info=_class_info(spec, abi.PClassInfoW, strings.wide_field),
        parameters=table(Parameter, listed),
        parameter_count=len(listed),
        by_id=table(int, sorted(range(len(listed)), key=lambda position: listed[position]["id"])),
        buses=table(BusLayout, layouts),
        bus_counts=[len(inputs), len(outputs)],
        latency_port=latency.index if latency else -1,
        takes_midi=spec.takes_midi,
        has_programs=bool(spec.programs) or "get_program" in spec.methods,
        lists_programs="get_program" in spec.methods,
    )


@native
def _start(made: Component) -> bool:
    for sample_rate in _FIRST_RATES:  # noqa: SIM110
        if shells.start(made.shell, made.kind.product, sample_rate):
            return True
    return False


@native
def _new_component(kind: Class) -> Component:
    made, bus_count = new(Component), kind.bus_counts[abi.INPUT] + kind.bus_counts[abi.OUTPUT]
    if not made:
        return NULL
    made.kind, made.references, made.shown_program = kind, 1, NO_PROGRAM
    made.latency = made.told_latency = UNKNOWN_LATENCY
    made.cursor_count = 2 + kind.parameter_count + kind.takes_midi * parameters.MIDI_COUNT
    made.knobs, made.buses = new(Knob, kind.parameter_count + 1), new(Bus, bus_count + 1)
    made.cursors = new(Cursor, made.cursor_count)
    if not (made.knobs and made.buses and made.cursors and _start(made)):
        unknown.free(made)
        return NULL
    for index in range(len(FACES)):
        made.faces[index].methods, made.faces[index].owner = _METHODS[index], made
    if not kind.takes_midi:
        made.faces[FACES.index("IMidiMapping")].methods = NULL
    if not kind.has_programs:
        made.faces[FACES.index("IUnitInfo")].methods = NULL
    for index in range(kind.parameter_count):
        knob = made.knobs[index]
        knob.parameter, knob.control = kind.parameters[index], made.shell.controls[kind.parameters[index].port]
        knob.shown = knob.told = knob.control.value
        if knob.control.port.role == METER:
            knob.next_meter, made.meters = made.meters, knob
    for index in range(bus_count):
        bus = made.buses[index]
        bus.layout, bus.is_active = kind.buses[index], True
        bus.arrangement = abi.MONO if bus.layout.channels == 1 else abi.STEREO
    return made


@native
def _create_instance(factory: Factory, class_id: Address, interface: Address, found: Ptr[Address]) -> i32:
    if not found:
        return abi.INVALID_ARGUMENT
    found[0] = NULL
    for index in range(factory.count):
        if unknown.is_interface(class_id, factory.classes[index].product.class_id):
            made = _new_component(factory.classes[index])
            if not made:
                return abi.FALSE
            result = unknown.query_interface(made.faces[0], interface, found)
            unknown.release(made.faces[0])
            return result
    return abi.NO_INTERFACE


@native
def _query_interface(factory: Factory, interface: Address, found: Ptr[Address]) -> i32:
    if not found:
        return abi.INVALID_ARGUMENT
    found[0] = NULL
    for name in ("FUnknown", "IPluginFactory", "IPluginFactory2", "IPluginFactory3"):
        if unknown.is_interface(interface, abi.IID[name]):
            found[0] = factory
    return abi.OK if found[0] else abi.NO_INTERFACE


@native
def _references(factory: Factory) -> u32:
    return 1


@native
def _factory_info(factory: Factory, info: Address) -> i32:
    if not info:
        return abi.INVALID_ARGUMENT
    libc.memcpy(info, factory.info, sizeof(abi.PFactoryInfo))
    return abi.OK


@native
def _count_classes(factory: Factory) -> i32:
    return factory.count


def _info_method(struct: type) -> Any:
    @native
    def class_info(factory: Factory, index: i32, info: Address) -> i32:
        if not info or not 0 <= index < factory.count:
            return abi.INVALID_ARGUMENT
        kind = factory.classes[index]
        libc.memcpy(info, kind.wide_info if struct is abi.PClassInfoW else kind.info, sizeof(struct))
        return abi.OK

    return class_info


_FACTORY = table(
    Address,
    [
        *(_query_interface, _references, _references),
        *(_factory_info, _count_classes, _info_method(abi.PClassInfo), _create_instance),
        *(_info_method(abi.PClassInfo2), _info_method(abi.PClassInfoW), unknown.accept),
    ],
)
