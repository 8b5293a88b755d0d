"""The rising chance of a flood like that of 1966 in Venice."""

import numpy as np
import pandas as pd

import sm_extremes as sme

venice = sme.datasets.fetch_venice()

# How many levels of each year can be used? Rounding to the centimetre leaves ties,
# which the model rules out, so for this check the values are spread within it.
levels = venice[["r1", "r2", "r3"]] + np.random.default_rng(0).uniform(-0.5, 0.5, (len(venice), 3))
spread, trend = -np.sort(-levels), np.column_stack([np.ones(len(venice)), venice["year"]])
for r in (2, 3):
    res = sme.RLargest(spread, trend, r=r).fit()
    pvalues = [res.envelope(spacing=order + 1, rng=0).pvalue for order in range(r)]
    print(f"r = {r}: the spacings have p-values", *(f"{p:.3f}" for p in pvalues))
res.plot_spacings(rng=0).savefig("venice_spacings.png")

two = sme.RLargest.from_formula("r1 + r2 ~ I(year - 1950)", venice).fit()
print(two.summary())
steady = sme.RLargest.from_formula("r1 + r2 ~ 1", venice).fit()
print(f"\nLikelihood ratio statistic for the trend: {two.compare_lr_test(steady).statistic:.1f}")

methods = ["tem", "profile", "wald"]
decades = two.profile(sme.risk.ExceedanceProbability(194, at={"year": range(2020, 2051, 10)}))
tables = {method: decades.conf_int(method=method).summary_frame() for method in methods}
print("\nChance of passing 194 cm in the year (%)")
print((100 * pd.concat(tables).drop(columns="status")).round(2))

flood = sme.risk.ExceedanceProbability(194, at={"year": range(2020, 2051)})
fig = two.plot_risk(flood, methods)
fig.axes[0].set_ylabel("Probability of passing 194 cm")
fig.savefig("venice.png")
