"""The chance of a flood like that of 1966 in the Venice of 1981. Runs offline."""

import sm_extremes as sme
from sm_extremes import risk

venice = sme.datasets.load_venice()
res = sme.RLargest.from_formula("r1 + r2 ~ I(year - 1950)", venice).fit()
print(res.summary())

flood = risk.ExceedanceProbability(194, at={"year": 1981})
print(res.risk_summary(flood))
