"""Chooses the arrays to smooth."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import FieldError, OptionsError
from ..options import Options
from ..remarks import Remark, some_of
from ..reporting import Findings
from .components import Columns, standard_columns
from .inventory import Entry, Inventory

#: The component counts that an operation is tried on when no array is named.
_FITTING_COMPONENTS = {
    "divergence": (2, 3, 6, 9),
    "curl": (2, 3),
    "strain": (2, 3),
    "q_criterion": (2, 3),
}


@dataclass(frozen=True)
class Choice:
    kind: str
    name: str
    entry: Entry
    operation: str
    only_if_it_jumps: bool = False
    #: Whether a point array of the same name is a reader's, with the values of its patches.
    has_point_values: bool = False

    @property
    def output(self) -> str:
        return self.name if self.operation == "value" else f"{self.name}_{self.operation}"

    @property
    def columns(self) -> Columns | None:
        """How to rearrange the components, where the library must know their axes."""
        needs_axes = self.operation in _FITTING_COMPONENTS or self.is_tensor
        return standard_columns(self.entry.component_names) if needs_axes else None

    @property
    def keeps_components(self) -> bool:
        return self.operation in ("value", "laplacian")

    @property
    def is_tensor(self) -> bool | None:
        """Whether the library is to treat it as one. None leaves that to the library."""
        return self.entry.is_tensor if self.keeps_components else False

    @property
    def components(self) -> int:
        """As many as the library gets."""
        return len(self.columns or range(self.entry.components))

    def __str__(self) -> str:
        return f"{self.kind} array '{self.name}'"


def candidates(inventory: Inventory, options: Options, findings: Findings) -> list[Choice]:
    """The arrays to smooth; of two with one name the first wins. Adds remarks to `findings`."""
    if not inventory.has_points:
        return []
    _check_regions(inventory, options)
    if options.named is not None:
        return _noting_tensor_order(_named(inventory, options.named, options.operation), findings)

    choices = [
        Choice(
            kind, name, entry, options.operation, kind == "point" and options.operation == "value"
        )
        for (kind, name), entry in inventory.entries.items()
        if entry.is_float
        and not (entry.is_bookkeeping or entry.is_for_rendering)
        and (kind == "field" or name != options.regions)
    ]
    usable = _usable(choices, findings)
    # Beside DG values, a cell array of the same name holds their means, which say less.
    polynomials = {
        choice.name
        for choice in usable
        if choice.entry.is_on_own_points and choice.entry.varies_within_cells
    }
    usable = [each for each in usable if each.kind != "cell" or each.name not in polynomials]
    # Any other point array with a cell array's name is a reader's average of it.
    on_cells = {choice.name for choice in usable if choice.kind == "cell"}
    chosen = (choice for choice in usable if choice.kind != "point" or choice.name not in on_cells)
    return sorted(chosen, key=lambda choice: ("cell", "point", "field").index(choice.kind))


def cell_arrays(inventory: Inventory, options: Options, findings: Findings) -> list[Choice]:
    """Those that ParaView's stock filter takes: integers too, and a wrong name only warns."""
    if not inventory.has_points:
        return []
    _check_regions(inventory, options)
    entries = {name: entry for (kind, name), entry in inventory.entries.items() if kind == "cell"}
    if options.named is None:
        names = [
            name
            for name, entry in entries.items()
            if not entry.is_bookkeeping
            and (options.operation == "value" or (entry.is_float and not entry.is_for_rendering))
        ]
    else:
        names = [name for _, name in options.named if name in entries]
        if missing := [f"'{name}'" for _, name in options.named if name not in entries]:
            findings.warn(f"the input has no cell array {some_of(missing)}", "missing_arrays")

    def choose(name: str) -> Choice:
        entry, twin = entries[name], inventory.entries.get(("point", name))
        has_twin = twin is not None and not twin.fault and twin.components == entry.components
        has_point_values = has_twin and bool(options.library.get("boundary_values"))
        return Choice("cell", name, entry, options.operation, has_point_values=has_point_values)

    choices = list(map(choose, names))
    for choice in choices if options.named is not None else ():
        _require_fit(choice)
    return _usable(choices, findings)


def _check_regions(inventory: Inventory, options: Options) -> None:
    if options.regions is not None:
        entry = inventory.find("cell", options.regions)
        if entry.misfit:
            raise FieldError(f"regions array '{options.regions}': {entry.misfit}")
        if entry.fault or entry.components != 1:
            raise FieldError(
                f"regions needs one integer for each cell, which '{options.regions}' does not hold"
            )


def _usable(choices: list[Choice], findings: Findings) -> list[Choice]:
    """Those that are sound fields and fit their operation."""
    usable = []
    _warn_of_damage([choice for choice in choices if choice.entry.is_damaged], findings)
    for choice in choices:
        entry, operation = choice.entry, choice.operation
        if entry.fault:
            continue
        if choice.components in _FITTING_COMPONENTS.get(operation, (choice.components,)):
            usable.append(choice)
        else:
            is_tensor = choice.components > 3 >= entry.components
            reason = "it is a tensor" if is_tensor else f"it has {entry.components} components"
            text = f"{choice} has no {operation}: {reason}"
            findings.note_on(choice.name, text, "unfit_for_operation")
    _warn_of_damage([choice for choice in usable if choice.entry.misfit], findings)
    return _noting_tensor_order(usable, findings)


def _noting_tensor_order(choices: list[Choice], findings: Findings) -> list[Choice]:
    """ParaView's readers keep a file's own order of six components, and give them no names."""
    for choice in choices:
        is_unnamed = choice.entry.components == 6 and not any(choice.entry.component_names)
        if is_unnamed and choice.operation == "divergence":
            text = (
                f"{choice.name}: its components have no names, and are taken as XX YY ZZ XY YZ XZ. "
                "XDMF has XX XY XZ YY YZ ZZ, and Exodus may have XX YY ZZ XY XZ YZ; for those, "
                "name the components with SetComponentName, or use `sisg smooth` on the file"
            )
            findings.note_on(choice.name, text, "tensor_order")
    return choices


def _warn_of_damage(choices: list[Choice], findings: Findings) -> None:
    """One line for all, with the fault of the first."""
    if choices:
        first, names = choices[0], tuple(choice.name for choice in choices)
        fate = "was not smoothed" if first.entry.fault else "is left out where it does not fit"
        cause = first.entry.fault or first.entry.misfit
        text = f"{first} {fate}: {cause}; check the program that wrote it"
        findings.warnings.append(Remark(f"{names} {fate}", text, names))


def _require_fit(choice: Choice) -> None:
    if choice.entry.misfit:
        raise FieldError(f"{choice}: {choice.entry.misfit}")


def _named(inventory: Inventory, named: list[tuple[str, str]], operation: str) -> list[Choice]:
    chosen: dict[str, Choice] = {}
    for kind, name in named:
        choice = Choice(kind, name, inventory.find(kind, name), operation)
        _require_fit(choice)
        if choice.entry.fault:
            raise FieldError(f"{choice} cannot be smoothed: {choice.entry.fault}")
        if name in chosen:
            raise OptionsError(
                f"{chosen[name]} and {choice} would both give '{choice.output}'; name only one"
            )
        chosen[name] = choice
    return list(chosen.values())
