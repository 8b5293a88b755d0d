"""The 410.4 mm of rain at Maiquetía in December 1999, seen from before and after."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sm_extremes as sme

RECORD = 410.4
MAXIMA_1951_TO_1960 = [154.0, 49.6, 46.7, 58.3, 70.5, 90.0, 70.1, 105.7, 37.4, 40.8]

rain = sme.datasets.fetch_maiquetia().set_index("date")["rain"]
median = sme.risk.MaximumQuantile(50)
fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")

# What was known before the disaster.
for Model, ax in zip((sme.GP, sme.PointProcess), axes[0], strict=True):
    profile = Model(rain[:"1998"], threshold=27, years=38).fit().profile(median)
    for method in ("profile", "tem"):
        found = profile.conf_int(method=method)
        limits = f"{found.estimate:.1f} ({found.lower:.1f}, {found.upper:.1f})"
        print(f"{Model.__name__:<13}{method:<8}{limits}")
    profile.plot(ax=ax)
    ax.set(title=f"{Model.__name__}, 1961-1998", xlabel="Median 50-year maximum (mm)")

# The record ends because of its last value, so the likelihood should allow for that.
fits, rows = {}, {}
for conditioning in ("none", "partial", "full"):
    fits[conditioning] = sme.PointProcess(
        rain[:"1999-12-15"],
        threshold=27,
        years=39,
        maxima=MAXIMA_1951_TO_1960,
        stopping_level=282,
        conditioning=conditioning,
    ).fit()
    profile = fits[conditioning].profile(median)
    for method in ("profile", "tem"):
        found = profile.conf_int(method=method)
        pvalue = profile.pvalue(RECORD, method, alternative="smaller")
        rows[conditioning, method] = [*np.round([found.estimate, *found], 1), round(pvalue, 4)]
print()
print(pd.DataFrame(rows, ["estimate", "lower", "upper", f"p ({RECORD} mm)"]).T)

ax = axes[1, 0]
for conditioning, color in (("none", "0.6"), ("full", "black")):
    curves = fits[conditioning].profile(median).summary_frame(np.linspace(130, 520, 80))
    ax.plot(curves["profile"], color=color, label=f"Profile, {conditioning}")
    ax.plot(curves["tem"], "--", color=color, label=f"TEM, {conditioning}")
ax.axhline(-1.92, color="0.5", linewidth=0.9, label="95% cut-off")
ax.axvline(RECORD, color="0.5", linestyle=":", label="December 1999")
ax.set(title="With the stopping rule, 1951-1999", ylim=(-4, 0.2))
ax.set(xlabel="Median 50-year maximum (mm)", ylabel="Log likelihood, relative to its maximum")
ax.legend(fontsize="small", loc="lower center")
fits["full"].plot_pp(detrended=True, rng=0, ax=axes[1, 1])
axes[1, 1].set_title("Full conditional likelihood")
fig.savefig("maiquetia.png")
