"""No module of the package imports itself by way of others."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from checkout import ROOT


def imported_names(node, package):
    """Those of imports at any depth, except the ones that only type checkers see."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from (f"{module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported_names(child, package)


def import_order(folder):
    """The package's modules, each after those that it imports. A circle is a `CycleError`."""
    imports = {}
    for path in folder.rglob("*.py"):
        parts = path.relative_to(folder.parent).with_suffix("").parts
        tree = ast.parse(path.read_text(encoding="utf-8"))
        module = ".".join(parts).removesuffix(".__init__")
        imports[module] = list(imported_names(tree, ".".join(parts[:-1])))
    compiled = {f"{folder.name}.{stub.stem}" for stub in folder.glob("*.pyi")}
    graph = {
        module: {
            name if name in {*imports, *compiled} else name.rpartition(".")[0] for name in names
        }
        for module, names in imports.items()
    }
    return [module for module in TopologicalSorter(graph).static_order() if module in imports]


def test_a_circle_through_a_function_is_found(tmp_path):
    (tmp_path / "a.py").write_text("from . import b")
    (tmp_path / "b.py").write_text("def late():\n    from .a import something")
    with pytest.raises(CycleError):
        import_order(tmp_path)


def test_the_package_has_no_circle():
    order = import_order(ROOT / "python" / "sisg")
    assert order.index("sisg.files.isolation") < order.index("sisg.files.writing")
