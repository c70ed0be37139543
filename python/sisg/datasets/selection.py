"""Chooses the arrays to smooth."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import FieldError, OptionsError
from ..options import Options
from ..reporting import Findings
from .inventory import Entry, Inventory

#: The component counts that an operation is tried on when no array is named.
_FITTING_COMPONENTS = {"divergence": (2, 3, 6, 9), "curl": (2, 3), "strain": (2, 3)}


@dataclass(frozen=True)
class Choice:
    kind: str
    name: str
    entry: Entry
    operation: str
    only_if_it_jumps: bool = False

    @property
    def output(self) -> str:
        return self.name if self.operation == "value" else f"{self.name}_{self.operation}"

    def __str__(self) -> str:
        return f"{self.kind} array '{self.name}'"


def candidates(inventory: Inventory, options: Options, findings: Findings) -> list[Choice]:
    """The arrays to smooth; of two with one name the first wins. Adds remarks to `findings`."""
    if not inventory.has_points:
        return []
    if options.regions is not None:
        entry = inventory.find("cell", options.regions)
        if entry.fault or entry.components != 1:
            raise FieldError(
                f"regions needs one integer for each cell, which '{options.regions}' does not hold"
            )
    if options.named is not None:
        return _named(inventory, options.named, options.operation)

    chosen = []
    for (kind, name), entry in inventory.entries.items():
        if not entry.is_float or entry.is_bookkeeping or (kind, name) == ("cell", options.regions):
            continue
        choice = Choice(
            kind, name, entry, options.operation, kind == "point" and options.operation == "value"
        )
        if entry.is_damaged:
            findings.warn(f"{choice} was not smoothed: {entry.fault}", f"{choice} is damaged")
        elif entry.fault:
            continue
        elif entry.components in _FITTING_COMPONENTS.get(options.operation, (entry.components,)):
            chosen.append(choice)
        else:
            findings.note(
                f"{choice} has no {options.operation}: it has {entry.components} components"
            )
    # Cell arrays lead, but a point array of the same name says more about the field.
    on_cells = {choice.name for choice in chosen if choice.kind == "cell"}
    order = {"cell": 1, "point": 2, "field": 3}
    return sorted(
        chosen,
        key=lambda choice: (
            0 if choice.kind == "point" and choice.name in on_cells else order[choice.kind]
        ),
    )


def _named(inventory: Inventory, named: list[tuple[str, str]], operation: str) -> list[Choice]:
    chosen: dict[str, Choice] = {}
    for kind, name in named:
        choice = Choice(kind, name, inventory.find(kind, name), operation)
        if choice.entry.fault:
            raise FieldError(f"{choice} cannot be smoothed: {choice.entry.fault}")
        if name in chosen:
            raise OptionsError(
                f"{chosen[name]} and {choice} would both give '{choice.output}'; name only one"
            )
        chosen[name] = choice
    return list(chosen.values())
