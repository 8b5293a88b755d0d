import copy
import gzip
import io
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import CASES, FIRST_MODELS, assert_same_interval, gev_sample, ignoring, values
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes import _storage

# Results of every case, saved in format 1 with what they gave then. Never regenerate it.
FORMAT_1 = Path(__file__).with_name("format_1.pickle")


def through_pickle(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("clone", [through_pickle, copy.deepcopy])
def test_a_copy_is_whole(case, clone):
    res = case.fit()
    twin = clone(res)
    assert twin.summary().as_text() == res.summary().as_text()
    pd.testing.assert_series_equal(twin.resid, res.resid)
    assert_same_interval(twin.tem_interval(case.level()), res.tem_interval(case.level()))
    assert_allclose(twin.predict(case.data), res.predict(case.data))
    assert_allclose(clone(res.model).fit().params, res.params)


def test_format_1_still_opens():
    with FORMAT_1.open("rb") as file:
        saved = pickle.load(file)
    assert {type(entry["results"].model) for entry in saved} == FIRST_MODELS
    for entry in saved:
        res, at = entry["results"], entry["at"]
        assert_allclose([res.params, res.bse], entry["estimates"], rtol=1e-12)
        assert_allclose(res.predict(at), entry["median"], rtol=1e-10)
        assert type(res.model).__name__ in res.summary().as_text()
        if entry["limits"] is not None:
            with ignoring(sme.ReliabilityWarning):
                found = res.tem_interval(sme.risk.ReturnLevel(50, at=at))
            assert_same_interval(found, np.array(entry["limits"]), 1e-4)


def test_the_other_objects_of_format_1_still_open():
    with FORMAT_1.with_name("format_1_others.pickle").open("rb") as file:
        saved = pickle.load(file)
    assert_allclose(values(saved["interval"]), [4.71053, 4.50305, 5.30723], rtol=1e-5)
    assert_same_interval(saved["profile"].conf_int(method="tem"), saved["interval"])
    assert_allclose(saved["batch"].interval(saved["level"], "tem").upper, [5.30723, 6.30723], 1e-5)
    res = saved["profile"]._results
    assert_allclose(res.interval(saved["difference"]).estimate, 4.6884 - 0.19804, rtol=1e-4)
    assert_allclose(saved["prediction"].summary_frame()["predicted"], res.fittedvalues)
    assert (saved["design"], saved["test"].df) == (sme.BlockDesign(40, 365), 1)


@pytest.mark.parametrize("labelled", [False, True])
def test_many_fits_are_saved(labelled):
    grid, options = gev_sample(0.1, (3, 200), 0), {"threshold": 10, "years": 20}
    if labelled:
        grid, options["dim"] = xr.DataArray(grid, dims=("site", "time")).chunk(site=2), "time"
    fits, level = sme.fit_many(sme.GP, grid, **options), sme.risk.ReturnLevel(50)
    twin = through_pickle(fits)
    assert_allclose(twin.params, fits.params, rtol=0)
    assert_allclose(values(twin.interval(level)), values(fits.interval(level)))


def test_a_pickle_names_no_private_class(case):
    words = {
        arg for _, arg, _ in pickletools.genops(pickle.dumps(case.fit())) if isinstance(arg, str)
    }
    modules = {
        word for word in words if word.startswith(("sm_extremes", "pandas", "patsy", "statsmodels"))
    }
    assert modules == {"sm_extremes._storage"}


def test_a_newer_format_is_refused(portpirie, monkeypatch):
    monkeypatch.setattr("sm_extremes._storage.FORMAT", _storage.FORMAT + 1)
    saved = pickle.dumps(portpirie)
    monkeypatch.undo()
    with pytest.raises(ValueError, match="Upgrade"):
        pickle.loads(saved)


def test_loading_in_a_new_process(tmp_path):
    at = {"x": 0.3, "g": "b", "z": 0.1}
    res = sme.GEV.from_formula("y ~ bs(x, df=3) + g", CASES["gev"].data, scale="~ np.abs(z)").fit()
    res.save(tmp_path / "fit.pickle")
    code = (
        "import sys, sm_extremes as sme; res = sme.ExtremeValueResults.load(sys.argv[1])\n"
        f"print(res.predict({at}).item(), *res.tem_interval(sme.risk.ReturnLevel(50, at={at})))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path / "fit.pickle"])
    expected = [res.predict(at).item(), *res.tem_interval(sme.risk.ReturnLevel(50, at=at))]
    assert_allclose([*map(float, output.split())], expected)


def test_a_local_function_survives_a_copy_but_not_a_pickle():
    def cube(x):
        return x**3

    res = sme.GEV.from_formula("y ~ cube(x)", CASES["gev"].data).fit()
    assert_allclose(copy.deepcopy(res).predict({"x": [2]}), res.predict({"x": [2]}))
    loaded = through_pickle(res)
    assert_allclose(values(loaded.tem_interval("shape")), values(res.tem_interval("shape")))
    with pytest.raises(ValueError, match="'cube'"):
        loaded.predict({"x": [2]})


def test_remove_data(case, tmp_path):
    changes = {case.second_formula: "~ 1" if "maxima" in case.options else "~ C(g)"}
    if case.model is sme.PointProcess and "years" in case.options:
        changes |= {"years": None, "obs_per_year": len(case.data) / case.options["years"]}
    model = case.build(**changes)
    with ignoring(sme.ReliabilityWarning):
        res, other = model.fit(), model.fit()
    new, size = case.data.iloc[:9], len(pickle.dumps(res))
    res.save(tmp_path / "small.pickle", remove_data=True)
    assert res.model.endog is not None
    res.remove_data()
    for light in (res, sme.ExtremeValueResults.load(tmp_path / "small.pickle")):
        assert light.model.endog is light.model.exog is None
        assert len(pickle.dumps(light)) < size / 2
        assert light.summary().as_text() == other.summary().as_text()
        pd.testing.assert_frame_equal(
            *(r.get_prediction(new).summary_frame() for r in (light, other))
        )
        with pytest.raises(ValueError, match="remove_data"):
            light.profile(model.exog_names[0])
    assert other.resid.notna().all()


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000-01-01", periods=90, tz="Europe/Rome", name="day"),
        pd.period_range("2000-01", periods=90, freq="M"),
        pd.MultiIndex.from_product([list("abc"), range(30)], names=["site", "year"]),
    ],
)
def test_row_labels_are_saved(index):
    res = sme.GEV(CASES["gev"].data.y.set_axis(index)).fit()
    loaded = through_pickle(res).resid.index
    assert loaded.equals(index)
    assert (loaded.names, loaded.dtype) == (index.names, index.dtype)


def test_irregular_and_robust_fits_are_saved():
    with ignoring(sme.FitWarning):
        edge = sme.GEV(10 * np.linspace(0.05, 1, 12) ** 0.4).fit()
    assert through_pickle(edge).status == "boundary"
    assert_same_interval(through_pickle(edge).interval("loc"), edge.interval("loc"))
    robust = CASES["gev"].build().fit(cov_type="HC0", fixed={"shape": 0}, use_t=True)
    pd.testing.assert_frame_equal(through_pickle(robust).conf_int(), robust.conf_int())


def require_pandas_3():
    if int(pd.__version__.partition(".")[0]) < 3:
        pytest.skip("format 1 holds pandas' own pickles, which an older pandas cannot open")


@pytest.fixture(scope="module")
def objects():
    """Pickles that were made by the release of format 1, with what they gave then."""
    require_pandas_3()
    with FORMAT_1.with_name("format_1_objects.pickle").open("rb") as file:
        return {name: pickle.loads(each) for name, each in pickle.load(file).items()}


@pytest.mark.parametrize("again", [lambda thing: thing, through_pickle])
def test_every_kind_of_object_in_format_1_opens_whole(objects, again):
    saved = again(objects)
    for measure, shown, limits in saved["measures"]:
        assert repr(measure) == shown
        assert_allclose(values(saved["results"].interval(measure)), limits, rtol=1e-6)
    assert_same_interval(saved["profile"][0].conf_int(), saved["profile"][1])
    assert repr(saved["interval"][0]) == saved["interval"][1]
    clusters, limits = saved["clusters"]
    res = sme.GP.from_formula("peak ~ 1", clusters.peaks, **clusters.options).fit()
    assert_same_interval(res.interval(sme.risk.ReturnLevel(20)), limits)
    assert "years" in repr(clusters)
    assert (saved["envelope"].table.shape, saved["test"].n_failed) == ((90, 4), 0)
    assert saved["summary"][0].as_text() == saved["summary"][1]
    assert_allclose(saved["frozen"][0].ppf(0.1), saved["frozen"][1])
    for fits, measure, params, limits in saved["batches"]:
        assert_allclose(fits.params, params, rtol=0)
        with ignoring(sme.ReliabilityWarning):
            assert_allclose(values(fits.interval(measure)), limits, rtol=1e-6)
        assert (fits.n_missing == 0).all()
    for name, (res, text) in saved["bare"].items():
        assert res.summary().as_text() == text
        at = CASES[name].at or {"x": 0}
        assert_allclose(res.predict(at), CASES[name].fit().predict(at))
    for model, text in saved["models"].values():
        assert model.fit().summary().as_text() == text


@pytest.mark.parametrize("again", [lambda thing: thing, through_pickle])
def test_format_2_still_opens(again):
    # Made by the first release of format 2, with what each object gave then. Never regenerate it.
    packed = FORMAT_1.with_name("format_2.pickle.gz").read_bytes()
    saved, level = again(pickle.loads(gzip.decompress(packed))), sme.risk.ReturnLevel(50)
    assert {type(res.model) for res, *_ in saved["fits"].values()} == FIRST_MODELS
    numbers = {
        "profile": lambda profile: values(profile.conf_int()),
        "prediction": lambda prediction: prediction.summary_frame(),
        "envelope": lambda envelope: envelope.table,
        "clusters": lambda clusters: [*clusters.peaks["peak"], clusters.options["years"]],
        "long": lambda fits: values(fits.interval("scale")),
        "grid": lambda fits: values(fits.interval(level)),
        "choice": lambda choice: values(choice.interval(level)),
        "bare": lambda res: res.predict(CASES["gev-factor"].at),
        "model": lambda model: model.fit().params,
        "spells": lambda spells: values(sme.fit_many(sme.GP, spells).interval(level)),
    }
    ratio, shown = saved["things"].pop("ratio")
    assert repr(ratio) == shown
    with ignoring(sme.ReliabilityWarning):
        for res, measure, estimates, limits in saved["fits"].values():
            assert_allclose([res.params, res.bse], estimates, rtol=1e-9)
            assert_same_interval(res.interval(measure), limits)
        for name, (thing, expected) in saved["things"].items():
            assert_allclose(numbers.get(name, values)(thing), expected, rtol=1e-5, err_msg=name)


def test_the_released_files_open(reference):
    require_pandas_3()
    for path in (reference / "data" / "released").glob("*.pickle"):
        for name, each in pickle.loads(path.read_bytes()).items():
            thing, measure = pickle.loads(each)
            twin = through_pickle(thing)
            assert type(twin) is type(thing), name
            if measure is not None:
                with ignoring(sme.ReliabilityWarning, sme.DataWarning):
                    assert_allclose(values(twin.interval(measure)), values(thing.interval(measure)))


def things_to_save():
    data = CASES["gev"].data.assign(
        era=lambda d: pd.cut(d.x, 3),
        day=pd.date_range("2000", periods=90, tz="Europe/Rome"),
        g=lambda d: d.g.astype("string[pyarrow]"),
    )
    offsets = pd.Series({"a": 0.0, "b": 1.0, "c": 3.0})  # noqa: F841
    res = sme.GEV.from_formula(
        "y ~ era + day.dt.day + g.map(offsets)", data.set_index("g", drop=False)
    ).fit()
    level = sme.risk.ReturnLevel(
        20, at=data.iloc[[0, 80]][["era", "day", "g"]].reset_index(drop=True)
    )
    rain = pd.Series(gev_sample(0.1, 900, 0), pd.date_range("2000", periods=900, tz="Asia/Tokyo"))
    long = sme.fit_many(sme.GEV, data, formula="y ~ np.abs(x)", by="g", fixed={"shape": 0})
    cube = xr.DataArray(gev_sample(0.1, (2, 40), 0), {"site": ["p", "q"]}, ("site", "year"))
    grid = sme.fit_many(sme.GEV, cube, dim="year")
    return {
        "measure": (level, lambda m: values(res.interval(m))),
        "ratio": (sme.risk.Ratio(level, "shape"), repr),
        "profile": (res.profile(level), lambda p: repr(p.conf_int())),
        "interval": (res.interval(level), repr),
        "prediction": (res.get_prediction(), lambda p: p.summary_frame().to_string()),
        "envelope": (res.envelope(n_boot=19, rng=0), lambda e: e.table.to_string()),
        "clusters": (sme.decluster(rain, 14), lambda c: c.peaks.to_string() + repr(c)),
        "long": (long, lambda fits: repr(fits.interval("scale"))),
        "limits": (long.interval(), repr),
        "grid": (grid, lambda fits: fits.result("q").summary().as_text()),
        "map": (grid.interval(), lambda i: i.summary_frame().to_string()),
    }


def test_everything_is_saved_as_plain_data():
    class Plain(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.startswith(("numpy", "builtins")) or module == "sm_extremes._storage"
            return super().find_class(module, name)

    for name, (thing, show) in things_to_save().items():
        twin = Plain(io.BytesIO(pickle.dumps(thing))).load()
        assert np.array_equal(show(twin), show(thing)), name


def test_files_open_without_pyarrow(tmp_path):
    things = {name: thing for name, (thing, _) in things_to_save().items()}
    (tmp_path / "all.pickle").write_bytes(pickle.dumps(things))
    code = (
        "import pickle, sys; sys.modules['pyarrow'] = None\n"
        "print(*pickle.load(open(sys.argv[1], 'rb'))['profile'].conf_int().upper)"
    )
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path / "all.pickle"])
    assert_allclose([*map(float, output.split())], things["profile"].conf_int().upper)


def test_format_3_still_opens():
    # Made by the first release of format 3, with what each object gave then. Never regenerate it.
    saved = pickle.loads(gzip.decompress(FORMAT_1.with_name("format_3.pickle.gz").read_bytes()))
    assert len({type(res.model) for res, *_ in saved["fits"].values()}) == 9
    for res, level, estimates, limits in saved["fits"].values():
        assert_allclose([res.params, res.bse], estimates, rtol=1e-12)
        assert_same_interval(res.tem_interval(level), limits, 1e-4)
    across = saved["others"].pop("across")[0]
    numbers = {
        "posterior": lambda posterior: values(posterior.interval("shape")),
        "counts": lambda check: check.table,
        "stations": lambda clusters: clusters.model(sme.PoissonGP).params,
        "batch": lambda fits: values(fits.interval(across, "tem")),
    }
    for name, (thing, expected) in saved["others"].items():
        tolerance = 0.01 if name == "posterior" else 0
        assert_allclose(numbers[name](thing), expected, 1e-4, tolerance, err_msg=name)
    network = saved["others"]["stations"][0]
    assert network.model(sme.GP, by=None).years == pytest.approx(network.years.sum())


@pytest.mark.parametrize("again", [lambda thing: thing, through_pickle])
@pytest.mark.parametrize("fixture", ["format_3_clusters", "format_4"])
def test_saved_clusters_and_records_have_their_account(fixture, again):
    # Each was made by its own format, with what each object gave then. Never regenerate them.
    packed = FORMAT_1.with_name(f"{fixture}.pickle.gz").read_bytes()
    saved = again(pickle.loads(gzip.decompress(packed)))
    of_a_day = sme.risk.Quantile(0.999, at={"wet": True, "station": "A"})
    for name, (clusters, options, params, upper) in saved["clusters"].items():
        with ignoring(sme.DataWarning, sme.ReliabilityWarning):
            found = clusters.model(sme.PoissonGP, **options)
            found = found.fit() if hasattr(found, "fit") else found
            assert_allclose(found.interval(of_a_day).upper, upper, 1e-5, err_msg=name)
        assert_allclose(found.params, params, 1e-6, err_msg=name)
    if fixture == "format_4":
        with ignoring(sme.ReliabilityWarning):
            assert_allclose(saved["pool"][0].interval(of_a_day).upper, saved["pool"][1], 1e-5)
    res, counts = saved["record"]
    assert_allclose(res.check_counts("year").table, counts)


# What the Dask graphs in files of format 3 call.
IN_LAZY_GRAPHS = {
    "blocks": ["_coverage", "_of_chunk", "_slots"],
    "calendar_blocks": ["ByCalendar", "ByLabel"],
    "grid_peaks": ["PeakRule", "mark_exceedances", "spread_observed", "spread_peaks"],
    "gridded": ["CellTimes"],
    "lazy_peaks": ["_block_at", "_cluster_patch"],
    "record_length": ["RecordLength", "cell_exposure"],
    "time.schedule": ["Schedule"],
    "time.timeline": ["Stamps", "Timeline"],
}


def test_the_functions_of_saved_lazy_graphs_keep_their_names():
    for module, names in IN_LAZY_GRAPHS.items():
        for name in names:
            assert callable(pickle.loads(f"csm_extremes.series.{module}\n{name}\n.".encode()))
