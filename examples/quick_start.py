"""The 100-year sea level at Port Pirie, with its confidence limits and the design level."""

import sm_extremes as sme

levels = sme.datasets.load_portpirie()
res = sme.GEV.from_formula("sea_level ~ 1", levels).fit()
flood = sme.risk.ReturnLevel(100)
found = res.interval(flood, "auto")
print(f"100-year sea level: {found.estimate:.2f} m")
print(f"95% confidence limits: {found.lower:.2f} to {found.upper:.2f} m")
print(f"Level to design to: {res.predictive(flood):.2f} m")
