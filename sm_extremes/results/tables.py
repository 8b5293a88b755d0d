"""Summaries in which names and labels stay text, in HTML and LaTeX too."""

from __future__ import annotations

import csv
import html
import io
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

WIDTH = 78

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}


def _latex(text: Any) -> str:
    return "".join(_LATEX.get(character, character) for character in str(text).strip())


def _html_table(rows: Sequence[Sequence[Any]], title: str | None, header: bool) -> str:
    lines = ['<table class="simpletable">']
    if title:
        lines.append(f"<caption>{html.escape(title)}</caption>")
    for i, row in enumerate(rows):
        tags = ["th" if (header and not i) or not j else "td" for j in range(len(row))]
        texts = [html.escape(str(cell).strip()) for cell in row]
        cells = (f"<{tag}>{text}</{tag}>" for tag, text in zip(tags, texts, strict=True))
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join([*lines, "</table>"])


def _latex_table(rows: Sequence[Sequence[Any]], title: str | None, header: bool) -> str:
    lines = [" & ".join(map(_latex, row)) + r" \\" for row in rows]
    if header:
        lines.insert(1, r"\hline")
    caption = [rf"\textbf{{{_latex(title)}}}\par"] if title else []
    begin = rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"
    body = [*caption, begin, r"\hline", *lines, r"\hline", r"\end{tabular}"]
    return "\n".join([r"\begin{center}", *body, r"\end{center}"])


def _csv_cell(value: Any) -> str:
    """Return a cell. An apostrophe keeps a spreadsheet from taking a name for a formula."""
    text = str(value).strip()
    if text.startswith(("=", "+", "-", "@")) and pd.isna(pd.to_numeric(text, errors="coerce")):
        return f"'{text}"
    return text


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue().rstrip("\n")


def _with_notes(tables: Iterable[str], notes: Iterable[str], *, latex: bool) -> str:
    lines = (_latex(note) + "\n" if latex else f"<p>{html.escape(note)}</p>" for note in notes)
    return "\n".join([*tables, *lines])


class TextTable(SimpleTable):
    """A table of strings; the first column labels the rows."""

    def __init__(
        self,
        rows: list[list[str]],
        headers: list[str] | None = None,
        title: str | None = None,
        aligns: str = "r",
    ) -> None:
        self._cells = rows if headers is None else [["", *headers], *rows]
        self._has_header = headers is not None
        widths = [max(len(row[j]) for row in self._cells) for j in range(len(rows[0]))]
        spare, extra = divmod(max(WIDTH - sum(widths) - len(widths) + 1, 0), len(widths) - 1)
        widths = [widths[0] + extra, *(width + spare for width in widths[1:])]
        layout = {"data_aligns": aligns, "colwidths": widths, "table_dec_below": "-"}
        stubs = [row[0] for row in rows]
        super().__init__([row[1:] for row in rows], headers, stubs, title or "", txt_fmt=layout)

    def as_html(self, **_: Any) -> str:
        """Return the table as HTML."""
        return _html_table(self._cells, self.title, self._has_header)

    def as_csv(self, **_: Any) -> str:
        """Return the table as CSV, in which a label with a comma is quoted."""
        return _csv([[self.title], *self._cells] if self.title else self._cells)

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        """Return the table as LaTeX."""
        return _latex_table(self._cells, self.title, self._has_header)


class MarkedTable(TextTable):
    """A table whose last column has marks for the reader, which are no part of its ``data``."""

    @property
    def data(self) -> list[list[str]]:
        """The cells."""
        return [row[:-1] for row in super().data]


class Summary(summary.Summary):
    """Tables followed by notes."""

    def __init__(self, tables: list[TextTable], notes: list[str]) -> None:
        super().__init__()
        self.tables, self._notes = tables, notes
        self.extra_txt = "\n".join(textwrap.fill(note, WIDTH) for note in notes) or None

    def add_extra_txt(self, etext: list[str]) -> None:
        """Add notes under the tables."""
        self._notes = [*self._notes, *etext]
        self.extra_txt = "\n".join(filter(None, [self.extra_txt, *etext]))

    def as_text(self) -> str:
        """Return the summary as text."""
        lines = [line.rstrip() for table in self.tables for line in table.as_text().split("\n")]
        # Where two tables meet, one rule is enough.
        lines = [a for a, b in zip(lines, [*lines[1:], ""], strict=True) if a[:2] + b[:2] != "--=="]
        return "\n".join(filter(None, [*lines, self.extra_txt]))

    def as_csv(self) -> str:
        """Return the summary as CSV."""
        parts = [table.as_csv() for table in self.tables]
        if self._notes:
            parts.append(_csv([note] for note in self._notes))
        return "\n".join(parts)

    def as_html(self) -> str:
        """Return the summary as HTML."""
        return _with_notes((table.as_html() for table in self.tables), self._notes, latex=False)

    def as_latex(self) -> str:
        """Return the summary as LaTeX."""
        tables = (table.as_latex_tabular() for table in self.tables)
        return _with_notes(tables, self._notes, latex=True)


class FrameSummary(summary2.Summary):
    """A summary whose tables are DataFrames."""

    def _rendered(self, render: Any) -> list[str]:
        rendered = []
        for position, (table, settings) in enumerate(zip(self.tables, self.settings, strict=True)):
            rows = _cells(table, settings)
            rendered.append(render(rows, None if position else self.title, settings["header"]))
        return rendered

    def as_html(self) -> str:
        """Return the summary as HTML."""
        return _with_notes(self._rendered(_html_table), self.extra_txt, latex=False)

    def as_latex(self, label: str = "") -> str:
        """Return the summary as LaTeX."""
        text = _with_notes(self._rendered(_latex_table), self.extra_txt, latex=True)
        return text + (rf"\label{{{label}}}" if label else "")


def _cells(table: pd.DataFrame, settings: dict[str, Any]) -> list[list[Any]]:
    form, cells = settings["float_format"], table.to_numpy().tolist()
    rows = [[form % cell if isinstance(cell, float) else cell for cell in row] for row in cells]
    header = list(table.columns)
    if settings["index"]:
        header = ["", *header]
        rows = [[label, *row] for label, row in zip(table.index, rows, strict=True)]
    return [header, *rows] if settings["header"] else rows
