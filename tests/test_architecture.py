"""The rules of the import graph."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import minimax_optimize

ROOT = Path(minimax_optimize.__file__).parent
SHARED_BY_METHODS = {"method", "options", "scales", "first_hessian", "damped_newton"}
ORDER = [
    *("plot", "problems", "", "_objective", "_minimize", "_continuum", "_call"),
    *("_solve", "_exchange", "_engines", "_methods", "_verdict", "_steps"),
    *("_terms", "_problem", "_functions", "_linalg", "_typing"),
]


def module_name(path):
    parts = path.relative_to(ROOT.parent).with_suffix("").parts
    return ".".join(part for part in parts if part != "__init__")


def imports(path, modules):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                name = f"{base}.{alias.name}"
                yield name if name in modules else base


PATHS = {module_name(path): path for path in ROOT.rglob("*.py")}
GRAPH = {name: set(imports(path, PATHS)) for name, path in PATHS.items()}


def layer(name, depth):
    return (*name.split("."), "", "")[depth]


def test_there_is_no_import_cycle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(PATHS)


def test_no_method_imports_another():
    methods = [
        name for name in GRAPH if layer(name, 1) == "_methods" and layer(name, 2)
    ]
    assert methods
    for name in methods:
        used = {layer(other, 2) for other in GRAPH[name] if other in methods}
        assert used <= SHARED_BY_METHODS | {layer(name, 2)}, name


def test_no_folder_imports_one_above_it():
    assert {layer(name, 1) for name in GRAPH} == set(ORDER)
    for name, used in GRAPH.items():
        rank = ORDER.index(layer(name, 1))
        upward = [other for other in used if ORDER.index(layer(other, 1)) < rank]
        assert not upward, name


def test_only_the_documented_names_are_public():
    assert sorted(minimax_optimize.__all__) == [
        "LargestEigenvalue",
        "MaxObjective",
        "Norm",
        "SemiInfiniteConstraint",
        "SpectralNorm",
        "minimize_max",
    ]
    public = {name for name in PATHS if "._" not in name}
    assert {layer(name, 1) for name in public} == {"", "plot", "problems"}
