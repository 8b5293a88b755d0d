"""The data sets that ship with the package."""

from __future__ import annotations

from importlib import resources

import pandas as pd


def _read(name: str) -> pd.DataFrame:
    with (resources.files("sm_extremes.datasets") / name).open() as file:
        return pd.read_csv(file)


def load_venice() -> pd.DataFrame:
    """Return the ten largest sea levels (cm) in Venice in each year of 1931-1981.

    The table is that of Smith (1986), Journal of Hydrology 86, 27-43.

    Returns
    -------
    DataFrame
        ``year`` and ``r1`` to ``r10``. Only six levels are known for 1935.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.datasets.load_venice().shape
    (51, 11)
    """
    return _read("venice.csv")


def load_portpirie() -> pd.DataFrame:
    """Return the annual maximum sea levels (m) at Port Pirie, 1923-1987.

    The data are from Tawn (1993), and are the first example of Coles (2001).

    Returns
    -------
    DataFrame
        ``year`` and ``sea_level``.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.datasets.load_portpirie().shape
    (65, 2)
    """
    return _read("portpirie.csv")
