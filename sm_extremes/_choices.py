"""The choices that arguments take, as types that an editor can follow."""

from __future__ import annotations

from typing import Any, Literal, TypedDict

Method = Literal["auto", "tem", "profile", "wald", "severini_tem", "severini_cov", "bootstrap"]
Missing = Literal["none", "raise", "drop"]
Conditioning = Literal["none", "partial", "full"]
Optimiser = Literal["newton", "bfgs", "lbfgs", "nm", "powell", "cg"]
Prediction = Literal["median", "quantile", "params", "loc", "scale", "shape", "rate"]
CovarianceType = Literal["nonrobust", "HC0", "HC1", "cluster", "HAC"]


class ModelOptions(TypedDict, total=False):
    """The options of ``from_formula``; each model takes some of them."""

    minima: bool
    conditioning: Conditioning
    r: int | None
    groups: Any
    freq_weights: Any
    resolution: Any
    blocks_per_year: Any
    threshold: Any
    years: Any
    obs_per_year: Any
    share: Any
    extremal_index: Any
    rate: Any
    exposure: Any
    record: Any
    censored: Any
    upper: Any
    ltrunc: Any
    rtrunc: Any
    follow_up: Any
    maxima: Any
    stopping_level: Any
