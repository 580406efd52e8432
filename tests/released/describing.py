"""The commands and the public Python names of whichever mmrange is imported, as plain data."""

import dataclasses
import importlib
import inspect
from collections.abc import Mapping
from pathlib import PurePath

import typer

from tests.released.door import command_line

PUBLIC_MODULES = ("mmrange", "mmrange.analysis", "mmrange.drivers", "mmrange.drivers.conformance")

SWEEP_BY_STEP = {"start": "220 GHz", "stop": "330 GHz", "step": "55 GHz", "if_bandwidth": "1 kHz"}
SWEEP_BY_POINTS = {"start": 220e9, "stop": 330e9, "points": 3, "if_bandwidth": 1000, "averages": 2}
SWEEPS = [SWEEP_BY_STEP, SWEEP_BY_POINTS]
"""Together they have every key of a scan file's [sweep], which `Range.sweep` takes."""

_COMMON_KEYS = {
    "version": 1,
    "repeats": 2,
    "antenna": {"name": "Patch", "notes": "Second wafer.", "simulate_as": "horn"},
    "bias": {"vdd": "1.2 V"},
    "sweep": SWEEP_BY_POINTS,
}
_STAGE_KEYS = {
    "x": {"start": "-1 mm", "stop": "1 mm", "step": "1 mm"},
    "y": ["0 mm", "1 mm"],
    "z": 0.001,
    "theta": 30,
    "phi": "90 deg",
    "hook_offset": 0,
}
_CUT = {
    "kind": "pattern",
    "polarizations": ["theta"],
    "sweep": SWEEP_BY_STEP,
    "region": [{"theta": [0, 10], "phi": 0}],
}
_THINNED_REGION = {
    "theta": {"start": 35, "stop": 45, "step": 5},
    "phi": {"start": 0, "stop": 270, "step": 90},
    "hook_offset": 35,
    "antenna_radius": "2 mm",
}
SCANS = [
    {"kind": "trace", "sweep": SWEEP_BY_STEP},
    {"kind": "trace", **_COMMON_KEYS},
    {"kind": "sar", **_COMMON_KEYS, **_STAGE_KEYS},
    {"kind": "quiet-zone", **_COMMON_KEYS, **_STAGE_KEYS, "polarization": "phi"},
    {**_CUT, **_COMMON_KEYS, "region": [_THINNED_REGION], "revisit_interval": "5 min"},
    {**_CUT, "revisit_interval": "off", "offsets": {"x": [0, 0.001], "y": [0, 0.001], "z": [0, 0.001]}},
    {**_CUT, "offsets": {"feed": ["0 mm", "2.5 mm"]}},
    {**_CUT, "offsets": {"virtual_array": "x", "still_within": 3}},
]
"""Together they have every key of a scan file, which `Scan` takes."""


def plain(value):
    """A default or a constant, as JSON can hold it on any system."""
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return repr(value)


def describe_commands():
    """Each command by its words, like "analyze pattern". The program itself has none."""
    return dict(_commands_under(typer.main.get_command(command_line().app), []))


def _commands_under(command, words):
    arguments = []
    options = {}
    for parameter in command.params:
        facts = {
            "required": parameter.required,
            "repeatable": parameter.multiple or parameter.nargs == -1,
            "default": plain(parameter.default),
        }
        if facts["default"] == []:
            facts["default"] = None
        if parameter.param_type_name == "argument":
            arguments.append(facts)
            continue
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            options[spelling] = {**facts, "flag": parameter.is_flag}
    yield " ".join(words), {"arguments": arguments, "options": options}
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _commands_under(subcommand, [*words, name])


def describe_names():
    """Each public name, and each public member of a class, by its full name."""
    names = {}
    for module_name in PUBLIC_MODULES:
        module = importlib.import_module(module_name)
        for name in module.__all__:
            value = getattr(module, name)
            full_name = f"{module_name}.{name}"
            if inspect.isclass(value):
                names[full_name] = _describe_class(value)
                names.update(_describe_members(full_name, value))
            elif callable(value):
                names[full_name] = {"kind": "function", "parameters": describe_parameters(value)}
            else:
                names[full_name] = {"kind": "attribute"}
    return names


def describe_parameters(function):
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        facts = {"name": parameter.name, "kind": parameter.kind.name.lower()}
        if parameter.default is not parameter.empty:
            facts["default"] = plain(parameter.default)
        parameters.append(facts)
    return parameters


def _describe_class(cls):
    facts = {"kind": "class"}
    if issubclass(cls, BaseException):
        facts["bases"] = [base.__name__ for base in cls.__mro__[1:-1]]
    elif cls.__name__ != "Range":  # only `open_range` makes one
        facts["parameters"] = describe_parameters(cls)
    if dataclasses.is_dataclass(cls):
        facts["fields"] = [field.name for field in dataclasses.fields(cls)]
    elif hasattr(cls, "_fields"):
        facts["fields"] = list(cls._fields)
    facts["abstract"] = sorted(getattr(cls, "__abstractmethods__", ()))
    return facts


def _describe_members(class_name, cls):
    members = {}
    for name in public_attributes(cls):
        if issubclass(cls, BaseException) and hasattr(Exception, name):
            continue
        value = getattr(cls, name)
        if name in ("context", "driver") and callable(value):
            facts = {"kind": "fixture"}
        elif callable(value):
            facts = {"kind": "function", "parameters": describe_parameters(value)[1:]}  # without `self`
        elif inspect.isdatadescriptor(value):
            facts = {"kind": "attribute"}
        else:
            facts = {"kind": "attribute", "value": plain(value)}
        members[f"{class_name}.{name}"] = facts
    return members


def public_attributes(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def describe_objects():
    """The attributes that only an object has, and the fields of what `Range` returns."""
    import mmrange
    from mmrange import drivers

    class OwnSupply(drivers.Supply):
        connect = turn_on = turn_off = read = None

    connection = drivers.Connection("A supply that is never opened", lambda: None)
    supply = OwnSupply(drivers.DriverContext(connection=connection, clock=None))
    with mmrange.open_range() as lab:
        estimate = lab.plan(mmrange.Scan(**_CUT))
        positions = lab.positions()
    return {
        "Connection": public_attributes(connection),
        "Supply": public_attributes(supply),
        "Range.plan()": list(estimate._fields),
        "Range.positions()": sorted(positions),
    }
