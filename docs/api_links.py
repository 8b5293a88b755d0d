"""A Sphinx extension that links the names in the manual's code spans to their API pages."""

from __future__ import annotations

import inspect
import re
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref

import sm_extremes as sme

# A name, perhaps after a variable or a module, and perhaps with arguments.
_SPAN = re.compile(r"(?:(?:sme|res|risk|datasets|graphics)\.)?(\w+(?:\.\w+)?)(?:\(.*\))?")
# Members whose names are also those of arguments or of plain words.
_AMBIGUOUS = {"profile", "bootstrap", "scale", "status", "fixed", "model", "exog", "endog"}


def _targets() -> dict[str, str]:
    found = {
        name: f"sm_extremes.ExtremeValueResults.{name}"
        for name, member in inspect.getmembers(sme.ExtremeValueResults, inspect.isfunction)
        if member.__module__.startswith("sm_extremes") and name not in _AMBIGUOUS
    }
    found |= {name: f"sm_extremes.GEV.{name}" for name in ("fit", "from_formula")}
    for module in (sme.graphics, sme.datasets, sme.risk, sme):
        found |= {name: f"{module.__name__}.{name}" for name in module.__all__}
    return found


_TARGETS = _targets()


def _link(app: Any, tree: Any) -> None:
    if app.env.docname.startswith("generated/"):
        return
    for span in list(tree.findall(nodes.literal)):
        match = _SPAN.fullmatch(span.astext())
        if match is None or isinstance(span.parent, pending_xref | nodes.reference | nodes.title):
            continue
        name, _, member = match[1].partition(".")
        if name in _TARGETS:
            target = f"{_TARGETS[name]}.{member}" if member else _TARGETS[name]
            link = pending_xref(
                "", span.deepcopy(), refdomain="py", reftype="obj", reftarget=target
            )
            span.replace_self(link)


def setup(app: Any) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-read", _link)
    return {"parallel_read_safe": True}
