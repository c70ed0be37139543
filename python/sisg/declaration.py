"""Every option: its name, type, default and meaning.

The library's options are declared in rust/sisg/src/options.rs, from which `make options` writes
options.json. Those that only Python has are declared here.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

NAMES = "str | Iterable[str]"
NUMBERS = "Iterable[float]"
_TYPE_NAMES = {
    "boolean": "bool",
    "integer": "int",
    "number": "float",
    "string": "str",
    "array of number": NUMBERS,
    "array of string": NAMES,
}


@dataclass(frozen=True)
class Option:
    name: str
    #: The type of a value, as an annotation spells it. None is always allowed, for the default.
    type_name: str
    text: str
    default: bool | float | str | None = None
    #: For a choice among words, the meaning of each.
    values: dict[str, str] = field(default_factory=dict)
    #: For a whole number, those that are allowed.
    limits: range | None = None

    @property
    def annotation(self) -> str:
        words = ", ".join(f'"{value}"' for value in self.values)
        return f"Literal[{words}] | None" if self.values else f"{self.type_name} | None"

    @property
    def flag(self) -> str:
        """The command's flag. That of a switch which is on by default turns it off."""
        return ("--no-" if self.default is True else "--") + self.name.replace("_", "-")

    @property
    def property_name(self) -> str:
        """The name of the filter's property in ParaView."""
        return self.name.title().replace("_", "")


def in_panel(word: str) -> str:
    """The panel spells the words of a choice with capitals and spaces."""
    return word.upper() if word == "siac" else word.replace("_", " ").title()


def from_schema(name: str, default: bool | float | str | None, schema: dict[str, Any]) -> Option:
    """An option from its JSON schema. That of an optional value lists null last."""
    value = schema["anyOf"][0] if "anyOf" in schema else schema
    choices = value.get("oneOf", ())
    json_type = "string" if choices else value["type"]
    json_type = json_type[0] if isinstance(json_type, list) else json_type
    is_limited = json_type == "integer" and "maximum" in value
    return Option(
        name,
        _TYPE_NAMES[f"array of {value['items']['type']}" if json_type == "array" else json_type],
        _one_line(schema["description"]),
        None if json_type == "array" else default,
        values={choice["const"]: _one_line(choice["description"]) for choice in choices},
        limits=range(value["minimum"], value["maximum"] + 1) if is_limited else None,
    )


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _library_options() -> tuple[Option, ...]:
    declared = json.loads(Path(__file__).with_name("options.json").read_text(encoding="utf-8"))
    schemas = declared["schema"]["properties"]
    return tuple(
        from_schema(name, default, schemas[name]) for name, default in declared["defaults"].items()
    )


LIBRARY = _library_options()

#: By the kind of array that each names.
ARRAYS = {
    "cell": Option(
        "cell_arrays", NAMES, "The cell arrays to smooth. An integer array is taken only if named."
    ),
    "point": Option(
        "point_arrays",
        NAMES,
        "The point arrays to smooth or differentiate, such as discontinuous Galerkin fields "
        "written on repeated points.",
    ),
    "field": Option(
        "field_arrays", NAMES, "The field arrays to smooth. Each must hold values at Gauss points."
    ),
}
REGIONS = Option(
    "regions",
    "str",
    "An integer cell array, such as a material number. Nothing is smoothed across a change in its "
    "value: the points there are split, and the jump stays sharp.",
)
COMM = Option(
    "comm",
    "Comm",
    "An mpi4py communicator, over whose ranks the mesh is spread. All ranks make the call.",
)

#: What Python adds for a dataset, besides the choice of arrays.
DATASET = (REGIONS,)
#: The options that the command has as flags, and the filter as properties.
IN_EVERY_INTERFACE = (*ARRAYS.values(), *LIBRARY, *DATASET)
#: The options of `sisg.smooth` and `Smoother`.
ALL = (*IN_EVERY_INTERFACE, COMM)
