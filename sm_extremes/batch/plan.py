"""Turn the arguments of ``fit_many`` into a job on a grid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sm_extremes._parallel import worker_count
from sm_extremes._validation import whole_number
from sm_extremes.batch.job import Job
from sm_extremes.batch.runner import Runner
from sm_extremes.exceptions import DataWarning, warn
from sm_extremes.inputs.checks.design_faults import dependent_columns, rank_message
from sm_extremes.inputs.containers.arrays import many_series
from sm_extremes.inputs.containers.axes import DataAxes
from sm_extremes.inputs.containers.chunks import Variables
from sm_extremes.inputs.containers.frames import named_grid
from sm_extremes.inputs.formulas.recipe import ModelFormulas, read_formulas
from sm_extremes.inputs.matrix_recipe import design_arguments, read_matrices
from sm_extremes.inputs.reader import Reader
from sm_extremes.inputs.table import Table
from sm_extremes.models.base import family_of
from sm_extremes.models.keywords import keywords_of, refuse_keywords
from sm_extremes.problem import Family, Problem
from sm_extremes.results.fitted.penalties import saved_penalty

_OF_THE_RUN = ("axis", "dim", "n_jobs", "fixed", "penalty", "progress", "chunk_size", "missing")


class Plan(NamedTuple):
    """What to fit, to which series, and how; ``outline`` is the problem of no series."""

    job: Job
    grid: DataAxes
    variables: Variables
    runner: Runner
    outline: Problem


def plan_fits(
    Model: Any, data: Any, arguments: Mapping[str, Any], scope: Mapping[str, Any]
) -> Plan:
    """Return the plan. Whatever would be wrong for every series is an error now."""
    family = family_of(Model)
    given: dict[str, Any] = {"missing": "drop"}
    given |= {name: value for name, value in arguments.items() if value is not None}
    designs = list(design_arguments(family.predictors).values())
    of_a_formula = ["formula", *(each.name for each in family.predictors[1:]), "by", "subset"]
    known = dict.fromkeys([*keywords_of(family), *designs, *of_a_formula, *_OF_THE_RUN])
    refuse_keywords(Model, given, list(known))
    unused = designs if "formula" in given else of_a_formula
    if clash := [name for name in unused if name in given]:
        raise TypeError(
            f"{clash[0]}= {'cannot go with' if 'formula' in given else 'needs'} formula=."
        )
    n_jobs = worker_count(given.get("n_jobs"))
    size = whole_number("chunk_size", given["chunk_size"]) if "chunk_size" in given else None

    grid, reader, variables = _read(family, data, given, scope)
    penalty = saved_penalty(given.get("penalty"))
    job = Job(family, reader, given.get("fixed"), penalty, grid.container != "array")
    stack = grid.stack(variables)
    nothing = reader.table(stack.select(np.zeros(0, int)))
    _check_shared_designs(nothing, lazy=stack.lazy)
    runner = Runner(n_jobs, given.get("progress"), size)
    return Plan(job, grid, variables, runner, job.pose(nothing)[0])


def _read(
    family: Family, data: Any, given: dict[str, Any], scope: Mapping[str, Any]
) -> tuple[DataAxes, Reader, Variables]:
    if "formula" not in given:
        source = many_series(data, given["axis"], given.get("dim"), family.wide)
        return source.grid, *read_matrices(source, family.predictors, family.options, given)
    parsed = ModelFormulas(family.predictors, given["formula"], given)
    columns = [given[o.name] for o in family.options if o.varies == "row" and o.name in given]
    others = [*parsed.covariates, *(name for name in columns if isinstance(name, str))]
    where = {name: given.get(name) for name in ("dim", "by", "subset")}
    grid = named_grid(data, parsed.responses, others, **where)
    return grid, *read_formulas(grid, parsed, scope, family.options, given)


def _check_shared_designs(table: Table, *, lazy: bool) -> None:
    """Refuse a design that all series share and none could use."""
    covariates = table.covariates
    matrices = {name: x[0] for name, x in table.exog.items() if x is not None and len(x)}
    if covariates.formulas:
        # Lazy covariates have stand-ins in the template, whose rank says nothing.
        template = covariates.formulas[0]
        matrices = {} if lazy else template.designs(template.training)
    for parameter, matrix in matrices.items():
        if (names := covariates.columns[parameter]) is None:
            continue
        if np.isinf(matrix).any() and not covariates.formulas:
            raise ValueError(f"The design of the {parameter} has an infinite value.")
        complete = matrix[np.isfinite(matrix).all(axis=1)]
        if len(complete) < len(names):
            raise ValueError(f"Too few values: the {parameter} has {len(names)} coefficients.")
        if (redundant := dependent_columns(complete[None])[0]).any():
            raise ValueError(rank_message(names[redundant.argmax()], parameter))
        basis = np.linalg.qr(complete)[0]
        has_intercept = np.allclose(basis @ basis.sum(axis=0), 1)
        if parameter == "loc" and not covariates.formulas and not has_intercept:
            warn("exog has no intercept; statsmodels.api.add_constant adds one.", DataWarning)
