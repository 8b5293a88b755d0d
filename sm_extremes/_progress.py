"""The progress bar of long runs."""

from __future__ import annotations

from typing import Any

from tqdm import tqdm


def progress_bar(total: int, unit: str, progress: bool | None) -> Any:
    """Return a bar that shows always (True), never (False) or after three seconds."""
    return tqdm(total=total, unit=f" {unit}", disable=progress is False, delay=0 if progress else 3)
