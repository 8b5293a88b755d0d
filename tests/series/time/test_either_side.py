"""Each threshold by which a record is judged, from just below it and from just above."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sm_extremes as sme

START, DAYS = pd.Timestamp("2000"), pd.date_range("1980", "2019-12-31")


def judged(index):
    """Return the years of a record, how they were counted, and whether they were doubted."""
    series = pd.Series(np.random.default_rng(0).exponential(size=len(index)), index)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        found = sme.decluster(series, 0)
    return found.years, repr(found), bool(told)


def apart(*differences, unit="h"):
    return START + pd.to_timedelta(np.cumsum(np.hstack([0, *differences])), unit)


def says(words, index):
    return words in judged(index)[1]


def doubted(index):
    return judged(index)[2]


def shuffled(**counts):
    """Return differences of 1, 2, ... hours in a random order, given their counts."""
    sizes = np.repeat([float(name[1:].replace("_", ".")) for name in counts], [*counts.values()])
    return np.random.default_rng(0).permutation(sizes)


def late_stamps_are_off_the_grid(share):
    return says("complete list", apart(np.ones(20), np.tile([1, 2 + share], 15), np.ones(5)))


def a_rare_short_difference_is_the_step(count):
    return not says(
        "every 3 hours", apart(np.tile([1] * count + [3, 6] * 7 + [3] * (6 - count), 9))
    )


def a_run_is_an_era(length):
    return not says("missing", apart(np.ones(500), np.full(length, 3), np.ones(500)))


def a_stretch_has_its_own_step(pairs):
    return says("or 6 hours", apart(np.ones(900), np.tile([6, 12], pairs), np.ones(900)))


def a_stretch_fits_its_own_step(count):
    stretch = np.tile([6] * count + [12, 24, 48, 12, 24, 48, 12][: 10 - count], 9)
    return says("or 6 hours", apart(np.ones(900), stretch, np.ones(900)))


def an_inexact_step_is_not_round(share):
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, 900)
    return not says("every hour", apart(1 + share + noise))


def strays_end_a_weekly_pause(share):
    worked = np.random.default_rng(0).permutation(len(DAYS) // 7 + 1) < share * len(DAYS) / 7
    kept = (DAYS.day_of_week != 6) | worked[np.arange(len(DAYS)) // 7]
    return not says("within a week", DAYS[kept])


def strays_end_a_season(winters):
    return not says(
        "season", DAYS[(DAYS.month > 3) | DAYS.year.isin(1985 + 3 * np.arange(winters))]
    )


def holidays_are_gaps(every):
    weekdays = DAYS[DAYS.day_of_week < 5]
    return not says("holidays", weekdays[np.arange(len(weekdays)) % every > 0])


def a_yearly_pause_is_a_season(days):
    return says("season", DAYS[(DAYS.month != 8) | (DAYS.day > days)])


def one_pause_is_a_season(months):
    days = pd.date_range("2000-01-01", "2001-01-31")
    return says("season", days[(days.month == 1) | (days.month > 1 + months)])


def a_sparse_record_has_no_season(lost):
    # Each summer month is lost in some of the years, and every winter.
    kept = DAYS.month.isin([6, 7, 8]) & ((DAYS.year + 3 * DAYS.month) % 10 >= lost)
    return not says("season", DAYS[kept])


def scattered_gaps_are_doubted(share):
    return doubted(DAYS[np.random.default_rng(0).random(len(DAYS)) > share])


def gaps_make_a_list(share):
    return says("complete list", DAYS[np.random.default_rng(0).random(len(DAYS)) > share])


def odd_times_make_a_list(count):
    return says("complete list", apart(shuffled(h1=1000 - count, h0_4=count)))


def a_list_misses_the_start_of_a_year(waits):
    times = np.sort(np.random.default_rng(0).uniform(0, 2000, 200))
    dates = START + pd.to_timedelta(times - times[0] + 10 * waits, "D")
    return sme.block_maxima(pd.Series(times, dates), min_coverage=0)["coverage"][0] < 1


def a_spill_makes_an_empty_block(days):
    # One July is missing, but the other years' season has only so many of its days.
    kept = DAYS[
        DAYS.month.isin([5, 6]) | ((DAYS.month == 7) & (DAYS.day <= days) & (DAYS.year != 1999))
    ]
    return (
        len(sme.block_maxima(pd.Series(np.arange(len(kept)), kept), block="month", min_coverage=0))
        == 120
    )


def peaks_are_monthly(share):
    rng, months = np.random.default_rng(0), pd.date_range("1950", periods=900, freq="MS")
    peaks = months + pd.to_timedelta(rng.integers(28, size=900), "D")
    return says("every month", peaks[rng.random(900) < share])


def a_step_is_monthly(days):
    months = pd.date_range("1950", periods=90, freq="MS")
    found = sme.decluster(pd.Series(np.arange(90.0), months), 9, step=f"{days}D")
    return "every month" in repr(found)


# Each rule, with an argument for which it is false and a near one for which it is true.
RULES = {
    late_stamps_are_off_the_grid: (0.22, 0.28),
    a_rare_short_difference_is_the_step: (3, 5),
    a_run_is_an_era: (9, 10),
    a_stretch_has_its_own_step: (14, 16),
    a_stretch_fits_its_own_step: (4, 5),
    an_inexact_step_is_not_round: (0.04, 0.06),
    strays_end_a_weekly_pause: (0.08, 0.12),
    strays_end_a_season: (3, 4),
    holidays_are_gaps: (16, 12),
    a_yearly_pause_is_a_season: (13, 14),
    one_pause_is_a_season: (5, 7),
    a_sparse_record_has_no_season: (4, 6),
    scattered_gaps_are_doubted: (0.13, 0.18),
    gaps_make_a_list: (0.46, 0.54),
    odd_times_make_a_list: (220, 280),
    a_list_misses_the_start_of_a_year: (4.5, 5.5),
    a_spill_makes_an_empty_block: (2, 4),
    peaks_are_monthly: (0.54, 0.66),
    a_step_is_monthly: (27, 28),
}


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.__name__)
def test_either_side(rule):
    assert [bool(rule(argument)) for argument in RULES[rule]] == [False, True]
