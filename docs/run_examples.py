"""Run the examples in the README and the manual, and compare what they print.

An example is a ``python`` block or an included script. The ``text`` block right
after it holds its output. The examples of one page share their variables.
``python docs/run_examples.py [PAGE ...]`` rewrites those blocks and the figures;
the test suite only compares.
"""

from __future__ import annotations

import contextlib
import io
import os
import re
import sys
import textwrap
import warnings
from pathlib import Path
from typing import Any

import sm_extremes as sme

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]

_EXAMPLE = re.compile(
    r"(?P<source>^```(?:python\n(?P<code>.*?)|\{literalinclude\} (?P<script>\S+)\n)```\n)"
    r"(?:\n```text\n.*?```\n)?",
    re.DOTALL | re.MULTILINE,
)


def _code(example: re.Match[str]) -> str:
    return example["code"] or (DOCS / example["script"]).read_text(encoding="utf-8")


def needs_download(page: Path) -> bool:
    """Return whether a page uses data that do not ship with the package."""
    examples = _EXAMPLE.finditer(page.read_text(encoding="utf-8"))
    return any("datasets.fetch_" in _code(example) for example in examples)


def _show(message: Warning | str, category: type[Warning], *_: Any) -> None:
    print(textwrap.fill(f"{category.__name__}: {message}", 78))


def rerun(page: Path) -> str:
    """Return a page with the output that its examples give now, warnings included."""
    variables: dict[str, Any] = {}

    def run(example: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            for name in ("DataWarning", "FitWarning", "IntervalWarning", "ReliabilityWarning"):
                warnings.simplefilter("always", getattr(sme, name))
            warnings.showwarning = _show
            exec(compile(_code(example), page.name, "exec"), variables)
        output = "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())
        return example["source"] + (output and f"\n```text\n{output}```\n")

    return _EXAMPLE.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    os.chdir(DOCS / "figures")
    for path in pages:
        path.write_text(rerun(path), encoding="utf-8")
