"""Test settings that apply to the docstrings' examples as well as to ``tests``."""

import gc
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# Each worker has one core, so threads in the linear algebra would only compete.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A folder with the reference analyses and their data, which are not distributed.
REFERENCE = os.environ.get("SM_EXTREMES_REFERENCE")
if REFERENCE:
    os.environ["SM_EXTREMES_DATA"] = str(Path(REFERENCE) / "data" / "raw")


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Skip the examples that would download data."""
    for item in items:
        if ".remote.fetch_" in item.name and not os.environ.get("SM_EXTREMES_DATA"):
            item.add_marker(pytest.mark.skip(reason="SM_EXTREMES_DATA is not set"))


def pytest_collection_finish() -> None:
    """Spare the garbage collector from searching the modules and the tests again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _close_figures() -> Iterator[None]:
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def reference() -> Path:
    """Return the folder of reference analyses, or skip."""
    if not REFERENCE:
        pytest.skip("SM_EXTREMES_REFERENCE does not name the folder of reference analyses")
    return Path(REFERENCE)
