"""The limit of human life, from French deaths beyond 105, truncated on both sides."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sm_extremes as sme

people = sme.datasets.fetch_french_lifetimes()
endpoint = sme.risk.Endpoint()


def above(age: float) -> sme.CensoredGP:
    """Return the model for those who passed an age."""
    return sme.CensoredGP.from_formula(
        "age ~ 1", people, threshold=age, ltrunc="entry_age", rtrunc="max_age"
    )


fits, limits = {}, {}
for age in range(105, 112):
    model = above(age)
    res = model.fit()
    (scale, shape), (scale_error, shape_error) = res.params, res.bse
    fits[age] = {
        "n": res.nobs,
        "scale": f"{scale:.2f} ({scale_error:.2f})",
        "shape": f"{shape:.2f} ({shape_error:.2f})",
        "llf": f"{res.llf:.1f}",
        "p (shape 0)": f"{res.compare_lr_test(model.fit(fixed={'shape': 0})).pvalue:.3f}",
    }
    if age <= 108:
        limits[age] = {
            label: f"{found.estimate:.1f} ({found.lower:.1f}, {found.upper:.1f})"
            for label, method in (("R", "profile"), ("R*", "tem"))
            for found in [res.interval(endpoint, method)]
        }
print(pd.DataFrame(fits).T)
print("\nEndpoint (years)")
print(pd.DataFrame(limits).T)

exponential = above(110).fit(fixed={"shape": 0})
found = exponential.tem_interval(sme.risk.TailProbability(111))
print(f"\nOne more year at 110: {found.estimate:.3f} ({found.lower:.3f}, {found.upper:.3f})")

fig, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
ages = np.array([123, 124, 126, 128, 131, 135, 140, 150, 165, 185, 220])
for age, ax in zip((108, 109), axes, strict=True):
    profile = above(age).fit().profile(endpoint)
    simulated = profile.pvalue(ages, "bootstrap", "larger", n_boot=499, rng=0, progress=False)
    ax.plot(ages, profile.pvalue(ages, "profile", "larger"), "k-", label="R")
    ax.plot(ages, profile.pvalue(ages, "tem", "larger"), "--", label="R*")
    ax.plot(ages, simulated, "o", color="0.4", label="Bootstrap of R")
    ax.set(title=f"Above {age} years", xlabel="Endpoint (years)", ylabel="p-value against larger")
    ax.legend()
fig.savefig("old_age.png")
