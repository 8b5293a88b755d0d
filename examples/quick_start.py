"""The 100-year sea level at Port Pirie, with limits that miss as often as they say."""

import sm_extremes as sme

levels = sme.datasets.load_portpirie()
res = sme.GEV.from_formula("sea_level ~ 1", levels).fit()
print(res.risk_summary(sme.risk.ReturnLevel(100), ["wald", "auto"]))
