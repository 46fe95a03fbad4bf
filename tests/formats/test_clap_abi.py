"""Our declarations of CLAP, against what gcc measured in the headers of 1.2.10.

A line of the record is a constant and its value, or a struct, its size and `field:offset:size` for each field.
"""

import re

from support.formats import SAVED

from numdssi._formats.clap import abi
from numdssi._runtime.native import Struct, sizeof
from numdssi._runtime.native.types import element_type

MEASURED = dict(line.split(" ", 1) for line in (SAVED / "clap-1.2.10.layouts").read_text().splitlines())


def test_every_struct_has_the_layout_of_the_headers():
    declared = {}
    for name, struct in vars(abi).items():
        if isinstance(struct, type) and Struct in struct.__bases__:
            fields = [f"{field}:{offset}:{kind.size}" for field, (offset, kind) in element_type(struct).fields.items()]
            declared[re.sub(r"\B([A-Z])", r"_\1", name).lower()] = " ".join([str(sizeof(struct)), *fields])
    declared["event_param_mod"] = declared["event_param_value"].replace("value", "amount")
    declared["ostream"] = declared["istream"].replace("read", "write")
    assert declared == {name: layout for name, layout in MEASURED.items() if name.islower()}


def test_every_constant_has_the_value_of_the_headers():
    declared = {name: str(value) for name, value in vars(abi).items() if name.isupper()}
    del declared["VERSION"], declared["INFINITE_TAIL"]  # which are no constants there
    assert declared == {name: value for name, value in MEASURED.items() if name.isupper()}
