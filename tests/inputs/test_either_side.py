"""Each threshold by which values are doubted, from just below it and from just above."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sm_extremes as sme

EVEN = np.linspace(100, 200, 41)


def told(words, call, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*args, **options)
    return any(words in str(each.message) for each in caught)


def coded(*values):
    return told("code for a missing", sme.decluster, np.hstack(values), -1e9)


def piled(counts, levels=None):
    """Return whether readings with these counts have an atom at their low end."""
    levels = np.arange(len(counts)) if levels is None else levels
    return told("equal the smallest", sme.GEV, np.repeat(50.0 + np.array(levels), counts))


def rounded(counts, step=1.0, start=1.0, **options):
    values = np.repeat(start + step * np.arange(len(counts)), counts)
    return told("seems to be rounded", sme.GP, values, threshold=0, **options)


def falling(first, scale):
    return np.rint(first * np.exp(-np.arange(12 * scale) / scale)).astype(int)


def short_blocks(dates):
    res = sme.GEV(pd.Series(np.random.default_rng(1).gumbel(size=len(dates)), dates)).fit(
        fixed={"shape": 0}
    )
    return told("blocks_per_year", res.interval, sme.risk.ReturnLevel(10))


def a_code_behind_others_is_missed(count):
    codes = [999.0, 999.9, 999.99, 9999, 99999][-count:]
    return not told(f"holds {codes[0]:g},", sme.decluster, np.r_[EVEN, codes], 0)


def zero_is_far_below(least):
    return told("code for a missing", sme.GEV, np.r_[0, EVEN - 100 + least])


def a_median_is_known(count):
    return told("code for a missing", sme.GEV, np.r_[0, np.linspace(100, 200, count)])


def a_range_is_known(count):
    return coded(np.linspace(100, 200, count), 555, 555)


def a_repeated_value_is_far(value):
    return coded(EVEN, value, value)


def a_repeated_code_is_far(shift):
    return coded(EVEN + 799 - shift, 999, 999)


def minus_one_is_isolated(step):
    return coded(-1, np.arange(99) * step)


def minus_one_is_piled(count):
    return coded([-1] * count, np.arange(3, 99))


def minus_one_is_below_dry_days(zeros):
    return coded(-1, [0] * zeros, np.arange(1, 99).repeat(10))


def a_pile_is_a_large_share(others):
    return piled([10] + [1] * others)


def a_pile_has_enough_values(count):
    return piled([count] + [1] * 30)


def a_pile_alone_is_no_rounding(others):
    return piled([4] + [1] * others)


def a_pile_exceeds_its_neighbours(count):
    return piled([count] + [1000] * 9)


def a_pile_is_no_chance(count):
    return piled([count] + [5] * 12)


def a_common_reading_is_too_far_to_count(place):
    return piled([20] + [4] * (place - 1) + [79, 4])


def an_odd_value_is_not_ignored(count):
    return piled([300, count, *[300] * 7], [0, 0.1, *range(1, 8)])


def rounding_is_biased(first):
    return rounded(falling(first, 4))


def rounding_is_coarse(scale):
    return rounded(falling(400, scale))


def a_declared_step_is_too_fine(declared):
    return rounded(falling(400, 3), resolution=declared)


def a_series_is_long_enough(count):
    return rounded([2, 2, 2, 1, 1][: count - 3], start=0.01)


def a_bound_suits_the_raw_values(shift):
    data = {"y": EVEN, "top": np.where(EVEN < 150, EVEN + 30, np.nan)}
    return told("seems not to be", sme.GEV.from_formula, f"I(y - {shift}) ~ 1", data, upper="top")


def a_width_is_a_raw_step(steps):
    data = {"y": 100 + steps * np.arange(40)}
    return told("seems not to be", sme.GEV.from_formula, "np.log(y) ~ 1", data, resolution=1)


def a_width_is_near_a_raw_step(error):
    return a_width_is_a_raw_step(2 + error)


def dates_are_enough(count):
    return short_blocks(pd.date_range("2000", periods=count, freq="MS"))


def steps_are_even(share):
    return short_blocks(
        pd.Timestamp("2000") + pd.to_timedelta(np.tile([1, 1 + share], 30).cumsum() * 20, "D")
    )


def enough_steps_are_even(count):
    days = np.tile([20] * count + [40] * (20 - count), 4).cumsum()
    return short_blocks(pd.Timestamp("2000") + pd.to_timedelta(days, "D"))


def dates_repeat_alike(repeated):
    months = pd.date_range("2000", periods=100, freq="MS")
    return short_blocks(months.append(months[:repeated]))


def blocks_contradict(given):
    months = pd.Series(
        np.random.default_rng(1).gumbel(size=99), pd.date_range("2000", periods=99, freq="MS")
    )
    res = sme.GEV(months, blocks_per_year=given).fit()
    return told("blocks_per_year", res.interval, sme.risk.ReturnLevel(10))


def a_double_passes(error):
    values = np.r_[20.1 * (1 + error), 20.1 + np.random.default_rng(0).exponential(size=9)]
    return sme.GP(values, threshold=20.1).nobs == 10


def a_packed_value_passes(error):
    return sme.GP(np.arange(201, 211) / 10 * (1 + error), threshold=20.1).nobs == 10


def values_are_not_packed(digits):
    values = (1 + 7 * np.arange(20) / 10 ** (digits - 1)) * (1 + 1e-8)
    return sme.GP(values, threshold=1).nobs == 20


def a_level_was_not_typed(digits):
    level = float("1." + "1" * (digits - 1))
    return sme.GP([np.nextafter(level, 9), 2.123456, 3.654321, 5.13579], threshold=level).nobs == 4


# Each rule, with an argument for which it is false and a near one for which it is true.
RULES = {
    a_code_behind_others_is_missed: (4, 5),
    zero_is_far_below: (70, 80),
    a_median_is_known: (9, 10),
    a_range_is_known: (4, 5),
    a_repeated_value_is_far: (295, 305),
    a_repeated_code_is_far: (45, 55),
    minus_one_is_isolated: (0.12, 0.1),
    minus_one_is_piled: (3, 4),
    minus_one_is_below_dry_days: (40, 41),
    a_pile_is_a_large_share: (210, 170),
    a_pile_has_enough_values: (3, 4),
    a_pile_alone_is_no_rounding: (20, 21),
    a_pile_exceeds_its_neighbours: (1900, 2100),
    a_pile_is_no_chance: (16, 17),
    a_common_reading_is_too_far_to_count: (8, 9),
    an_odd_value_is_not_ignored: (14, 16),
    rounding_is_biased: (8, 13),
    rounding_is_coarse: (11, 8),
    a_declared_step_is_too_fine: (0.67, 0.59),
    a_series_is_long_enough: (7, 8),
    a_bound_suits_the_raw_values: (25, 35),
    a_width_is_a_raw_step: (6, 5),
    a_width_is_near_a_raw_step: (0.23, 0.17),
    dates_are_enough: (5, 6),
    steps_are_even: (0.14, 0.1),
    enough_steps_are_even: (11, 13),
    dates_repeat_alike: (75, 85),
    blocks_contradict: (12.5, 12.7),
    a_double_passes: (7e-14, 1.4e-13),
    a_packed_value_passes: (2.5e-7, 3.5e-7),
    values_are_not_packed: (5, 6),
    a_level_was_not_typed: (7, 8),
}


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.__name__)
def test_either_side(rule):
    assert [bool(rule(argument)) for argument in RULES[rule]] == [False, True]
