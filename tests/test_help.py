"""What an editor, help() and a notebook show."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from numpydoc.docscrape import NumpyDocString

import sm_extremes as sme
from sm_extremes._choices import ModelOptions
from sm_extremes.models.base import family_of

MODELS = sorted({case.model for case in CASES.values()}, key=str)
# Users get these from a method, or use them in annotations, and never call their constructors.
RETURNED = {"ExtremeValueModel", "ExtremeValueResults", "BatchResults", "Profile", "Posterior"}
RETURNED |= {"PredictionResults", "Measure", "ThresholdChoice"}
SCRIPT = """
import sm_extremes as sme

res = sme.GEV.from_formula("y ~ 1", {}, minima=True).fit()
found = res.interval(sme.risk.ReturnLevel(100), "auto")
reveal_type(found)
reveal_type(res.posterior().interval("shape"))
reveal_type(sme.fit_many(sme.GEV, []).interval())
reveal_type(found.alpha)
res.interval("shape", "tme")
sme.GP.from_formula("y ~ 1", {}, treshold=3)
found.uper
"""


def public_callables():
    for module in (sme, sme.risk, sme.datasets, sme.graphics):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.ismodule(thing) or (inspect.isclass(thing) and issubclass(thing, Warning)):
                continue
            if name not in RETURNED:
                yield name, thing
            for key, method in inspect.getmembers(thing, inspect.isroutine):
                is_ours = (getattr(method, "__module__", "") or "").startswith("sm_extremes")
                if is_ours and key[0] != "_" and not method.__doc__.startswith("Refuse"):
                    yield f"{name}.{key}", method


def described(thing):
    sections = NumpyDocString(inspect.getdoc(thing))
    entries = sections["Parameters"] + sections["Other Parameters"] + sections["Attributes"]
    return {name.strip(" *") for entry in entries if entry.desc for name in entry.name.split(",")}


def undescribed(thing):
    names = inspect.signature(thing).parameters.keys() - {"self", "args", "kwargs"}
    return {name for name in names - described(thing) if name[0] != "_"}


def test_every_public_parameter_is_described():
    lacking = {name: undescribed(thing) for name, thing in public_callables()}
    assert len(lacking) > 150
    assert not {name: names for name, names in lacking.items() if names}


def test_a_parameter_with_only_a_type_is_noticed():
    def example(alpha, beta):
        pass

    example.__doc__ = "Do.\n\nParameters\n----------\nalpha : float\nbeta : int\n    The count."
    assert undescribed(example) == {"alpha"}


@pytest.mark.parametrize("model", MODELS)
def test_a_model_has_its_sources_and_its_options_in_from_formula(model):
    sections = NumpyDocString(inspect.getdoc(model))
    assert sections["See Also"]
    assert sections["References"]
    options = {option.name for option in family_of(model).options}
    assert options <= described(model.from_formula) & ModelOptions.__annotations__.keys()


def test_a_type_checker_follows_a_users_script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "script.py"]
    root = Path(__file__).parents[1]
    said = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False).stdout
    assert said.count('Revealed type is "sm_extremes.results.interval.Interval"') == 3, said
    errors = [line for line in said.splitlines() if ": error:" in line]
    assert len(errors) == 3, said
    assert all(word in line for word, line in zip(["tme", "treshold", "uper"], errors, strict=True))


def test_a_notebook_shows_tables_with_labels_as_text():
    label, rng = "<b>gauge</b>", np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.gumbel(size=120), "site": [label, "quay"] * 60})
    res = sme.GEV.from_formula("y ~ 0 + site", data).fit()
    days = pd.date_range("2000-01-01", periods=60)
    shown = [
        res,
        res.interval(sme.risk.ReturnLevel(10, at={"site": [label, "quay"]})),
        res.posterior(),
        sme.fit_many(sme.GEV, data, formula="y ~ 1", by="site"),
        sme.decluster(data.set_axis(days.repeat(2)), 1, by="site"),
    ]
    for thing in shown:
        page = thing._repr_html_()
        assert "<table" in page
        assert "&lt;b&gt;gauge" in page
        assert label not in page
