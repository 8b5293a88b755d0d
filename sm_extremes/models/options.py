"""The options of the models, each declared once."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sm_extremes._validation import MOST_ORDER, one_of, whole_number
from sm_extremes.inputs.option_declaration import Option


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _count(name: str, value: Any) -> int | None:
    return None if value is None else whole_number(name, value, most=MOST_ORDER)


MINIMA = Option("minima", "never", _flag, False)
GROUPS = Option("groups", "row", required=True, holds="labels")
FREQ_WEIGHTS = Option("freq_weights", "row", required=True)
RESOLUTION = Option("resolution", "row", required=True, level="width")
COMMON = (MINIMA, GROUPS, FREQ_WEIGHTS, RESOLUTION)

BLOCKS_PER_YEAR = Option("blocks_per_year", "series", default=1, bounds=(0, np.inf))
R = Option("r", "never", _count)

THRESHOLD = Option("threshold", "row", required=True, level="cut")
YEARS = Option("years", "series", bounds=(0, np.inf))
OBS_PER_YEAR = Option("obs_per_year", "series", bounds=(0, np.inf))
SHARE = Option("share", "series", bounds=(0, np.inf))
RATE = Option("rate", "series", bounds=(0, np.inf))
EXTREMAL_INDEX = Option("extremal_index", "series", bounds=(0, 1 + 1e-12))
EXPOSURE = Option("exposure", "row", required=True)
RECORD = Option("record", "record")

CENSORED = Option("censored", "row", required=True, holds="flags")
UPPER = Option("upper", "row", level="bound")
LTRUNC = Option("ltrunc", "row", level="bound")
RTRUNC = Option("rtrunc", "row", level="bound")
FOLLOW_UP = Option("follow_up", "row", level="bound")

MAXIMA = Option("maxima", "list")
STOPPING_LEVEL = Option("stopping_level", "series", level="cut")
STOPPING_LEVELS = Option("stopping_level", "row", required=True, level="cut")
CONDITIONING = Option(
    "conditioning", "never", partial(one_of, choices=("none", "partial", "full")), "none"
)
