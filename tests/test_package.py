import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import sm_extremes as sme

PACKAGE = Path(sme.__file__).parent
# A layer may import only those before it.
LAYERS = [
    *("likelihood", "inference", "risk", "diagnostics", "graphics", "results"),
    *("models", "batch", "series", "simulation", "datasets"),
]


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


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    imported = {
        node.module.split(".")[1]
        for path in (PACKAGE / layer).glob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sm_extremes.")
    }
    assert not imported & set(LAYERS[LAYERS.index(layer) + 1 :])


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
