"""Objects as HTML for a notebook, in which the user's labels stay text."""

from __future__ import annotations

from html import escape

import pandas as pd

_MOST_ROWS = 20


def as_html(text: str, table: pd.DataFrame | None = None) -> str:
    """Return some lines of text above the first and last rows of a table."""
    lines = "<br>".join(map(escape, text.split("\n")))
    return f"<p>{lines}</p>" + ("" if table is None else table.to_html(max_rows=_MOST_ROWS))
