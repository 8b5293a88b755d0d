import ast
import graphlib
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
from cases import CASES

import sm_extremes as sme
from sm_extremes.models.base import family_of

PACKAGE = Path(sme.__file__).parent
# A layer may import only those before it.
LAYERS = [
    *("likelihood", "inference.status", "inference.target", "inference.fitting", "inference"),
    *("inputs.containers", "storage.builders", "_storage", "storage.portable", "inputs"),
    *("problem", "risk.calculus", "risk", "diagnostics", "graphics", "results", "storage"),
    *("models", "batch", "series", "simulation", "datasets"),
]
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imports_of(tree):
    """Return the package's modules that a file imports anywhere, even just for typing."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return {name.removeprefix("sm_extremes.") for name in names} & MODULES.keys()


def layer_of(module):
    """Return a module's place among the layers; the small shared helpers come before all."""
    places = [j for j, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}.")]
    assert places or module.startswith("_") or module == "exceptions"
    return min(places, default=-1)


def private_names(*trees):
    """Return the private attributes and methods that classes in some files define."""
    names = set()
    for node in (n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.ClassDef)):
        for member in node.body:
            targets = getattr(member, "targets", [getattr(member, "target", None)])
            names |= {getattr(member, "name", ""), *(getattr(t, "id", "") for t in targets)}
        stored = (n for n in ast.walk(node) if isinstance(getattr(n, "ctx", None), ast.Store))
        names |= {getattr(target, "attr", "") for target in stored}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


def test_import_loads_no_heavy_package():
    code = (
        "import sys, statsmodels.base.model; before = set(sys.modules); import sm_extremes\n"
        "print({'matplotlib', 'xarray', 'dask', 'pooch'} & (set(sys.modules) - before))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_missing_extra_is_named(monkeypatch, portpirie):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"sm_extremes\[plot\]"):
        portpirie.profile("shape").plot()


def test_imports_run_one_way():
    graph = {module: imports_of(tree) for module, tree in MODULES.items()}
    assert "problem" in graph["results.fitted.state"]
    upward = [(a, b) for a, needs in graph.items() for b in needs if layer_of(b) > layer_of(a)]
    assert not upward
    # Nor do the files of one package form a circle.
    graphlib.TopologicalSorter(graph).prepare()


def test_only_the_likelihood_knows_the_kernel():
    users = [module for module, tree in MODULES.items() if "likelihood.kernel" in imports_of(tree)]
    assert "likelihood.terms" in users
    assert all(module.startswith("likelihood.") for module in users)


def test_only_the_models_read_their_private_attributes():
    inside = {name: tree for name, tree in MODULES.items() if name.startswith("models.")}
    inside["storage.models"] = MODULES["storage.models"]
    private = private_names(*inside.values())
    assert {"_problem", "_family", "_likelihood"} <= private
    readers = [
        (module, node.lineno)
        for module in MODULES.keys() - inside.keys()
        for node in ast.walk(MODULES[module])
        if (isinstance(node, ast.Constant) and node.value in private)
        or (
            isinstance(node, ast.Attribute)
            and node.attr in private
            and getattr(node.value, "id", None) != "self"
        )
    ]
    assert not readers


@pytest.mark.parametrize("name", sorted({case.model.__name__ for case in CASES.values()}))
def test_a_constructor_takes_the_options_that_its_family_declares(name):
    model = getattr(sme, name)
    declared = {option.name: option.default for option in family_of(model).options}
    parameters = inspect.signature(model).parameters.items()
    taken = {k: p.default for k, p in parameters if not k.startswith(("endog", "exog", "missing"))}
    assert taken == declared


@pytest.mark.parametrize("module", [sme, sme.risk, sme.datasets, sme.graphics])
def test_public_names_have_examples(module):
    objects = [getattr(module, name) for name in module.__all__]
    lacking = [
        thing
        for thing in objects
        if not inspect.ismodule(thing)
        and not (inspect.isclass(thing) and issubclass(thing, Warning))
        and ">>>" not in thing.__doc__
    ]
    assert not lacking
