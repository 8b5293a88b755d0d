"""The data sets that are downloaded once, checked and cached."""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sm_extremes._optional import require

BASE_URL = "https://raw.githubusercontent.com/"
_PAPER = "lbelzile/hoa-extremes/a95a47a5d8b4b08db819f59a92b4b2a97ffc8d49/data/"
_LONGEVITY = "lbelzile/longevity/5cf8f5a1b19a23caadc2fd669a1862ce25f76645/data/"
# The folder under BASE_URL, and the SHA-256, of each file.
FILES = {
    "venice": (_PAPER, "e311e327244aa4697ed8aa640c19dabb9506bc2a578b8db7a2669a466e2f5b19"),
    "maiquetia": (_PAPER, "bd8db8d57235e3dc81ebac5d1f66d3e36f773478e027bc766c8b2e0258e33c5d"),
    "french": (_LONGEVITY, "03f19424a0bc37d1334447b01e031f85621d3ba557609c032150e87c99170cda"),
}
_DAYS_A_YEAR = 365.25
_WAITS = (0.5, 1.5, 3.0)  # the seconds before each new attempt at a download


def _may_pass(error: OSError) -> bool:
    """Return whether a download failed on its way or at a busy server, and not for good."""
    if not hasattr(error, "response"):
        return isinstance(error, ConnectionError | TimeoutError)
    return error.response is None or error.response.status_code in (408, 429, 500, 502, 503, 504)


def _locate(name: str) -> Path:
    """Return the checked file, from the user's folder or else from the cache."""
    pooch = require("pooch", "data")
    (folder, checksum), file_name = FILES[name], f"{name}.rda"
    url, own_folder = BASE_URL + folder + file_name, os.environ.get("SM_EXTREMES_DATA")
    if own_folder and (path := Path(own_folder).expanduser() / file_name).is_file():
        if pooch.file_hash(str(path)) != checksum:
            raise ValueError(f"{path} has the wrong checksum; replace it with {url}.")
        return path
    cache = Path(own_folder).expanduser() if own_folder else pooch.os_cache("sm_extremes")
    try:
        for wait in _WAITS:
            try:
                return Path(pooch.retrieve(url, f"sha256:{checksum}", file_name, cache))
            except OSError as error:
                if not _may_pass(error):
                    raise
            time.sleep(wait)
        return Path(pooch.retrieve(url, f"sha256:{checksum}", file_name, cache))
    except OSError as error:
        raise OSError(
            f"Could not download {url} to {cache}. Get the file in another way, put it in a "
            "folder, and set the environment variable SM_EXTREMES_DATA to that folder."
        ) from error


def _read(name: str) -> Any:
    rdata = require("rdata", "data")
    constructors = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    constructors["Date"] = lambda days, _: pd.to_datetime(np.asarray(days, dtype=float), unit="D")
    return rdata.read_rda(_locate(name), constructor_dict=constructors)[name]


def fetch_venice() -> pd.DataFrame:
    """Return the ten largest sea levels (cm) in Venice in each year of 1887-2019.

    The data are from Pirazzoli (1982), Smith (1986) and the City of Venice, whose
    later years are under CC BY-NC-SA 3.0. The source has 44 for the fifth level of
    2019, between 144 and 139; it is corrected here to 144.

    The file is downloaded once and cached. If the environment variable
    ``SM_EXTREMES_DATA`` names a folder, it is looked for and kept there. This
    needs the extra ``data``.

    Returns
    -------
    DataFrame
        ``year`` and ``r1`` to ``r10``; 1922 has one level and 1935 six.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> sme.datasets.fetch_venice().shape
    (133, 11)
    """
    table = _read("venice").rename(columns=str).astype({"year": int}).reset_index(drop=True)
    if "r5" in table:
        table.loc[table["year"] == 2019, "r5"] = 144
    return table


def fetch_maiquetia() -> pd.DataFrame:
    """Return the daily rainfall (mm) at Maiquetía, Venezuela, 1961-1999.

    The data are from J. R. Cordova and M. González, in Coles and Pericchi (2003).
    They are cached as in :func:`fetch_venice`.

    Returns
    -------
    DataFrame
        ``date`` and ``rain``.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> float(sme.datasets.fetch_maiquetia()["rain"].max())
    410.4
    """
    rain = np.asarray(_read("maiquetia"), dtype=float)
    return pd.DataFrame({"date": pd.date_range("1961-01-01", periods=len(rain)), "rain": rain})


def fetch_french_lifetimes() -> pd.DataFrame:
    """Return the ages at death of 9,853 French people who reached about 105.

    The data are from the International Database on Longevity (Ined), under
    CC BY 4.0. They are cached as in :func:`fetch_venice`.

    Returns
    -------
    DataFrame
        ``age``, seen only because it fell between ``entry_age`` and ``max_age``
        (years of 365.25 days); ``gender``, ``birth_date`` and ``death_date``.

    Examples
    --------
    >>> import sm_extremes as sme
    >>> round(float(sme.datasets.fetch_french_lifetimes()["age"].max()), 2)
    122.45
    """
    raw = _read("french").reset_index(drop=True)
    ages = {"age": "ndays", "entry_age": "ltrunc", "max_age": "rtrunc"}
    table = pd.DataFrame({new: raw[old].astype(float) / _DAYS_A_YEAR for new, old in ages.items()})
    table["gender"] = raw["gender"].astype(str)
    return table.assign(birth_date=raw["bdate"], death_date=raw["ddate"])
