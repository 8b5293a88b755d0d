"""A Sphinx extension that keeps a table's pairs of figures, such as "2.4 / 2.6", on one line."""

from __future__ import annotations

import re
from typing import Any

from docutils import nodes

_PAIR = re.compile(r"[\d.]+( /|;) [\d.]+")


def _mark(app: Any, tree: Any) -> None:
    for cell in tree.findall(nodes.entry):
        if _PAIR.fullmatch(cell.astext()):
            cell["classes"].append("text-nowrap")


def setup(app: Any) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-read", _mark)
    return {"parallel_read_safe": True}
