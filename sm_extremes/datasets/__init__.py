"""Example data: two small sets that ship with the package, and three to download."""

from sm_extremes.datasets.bundled import load_portpirie, load_venice
from sm_extremes.datasets.remote import fetch_french_lifetimes, fetch_maiquetia, fetch_venice

__all__ = [
    "fetch_french_lifetimes",
    "fetch_maiquetia",
    "fetch_venice",
    "load_portpirie",
    "load_venice",
]
