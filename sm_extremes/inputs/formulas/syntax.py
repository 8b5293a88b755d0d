"""What the code of a formula says before it is run: its names, and how it uses them."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np
import patsy

_MARKERS = ("C", "Q", "I")
_ROW_WISE_NUMPY = ("where", "clip", "round", "sinc")


@lru_cache(maxsize=256)
def _description(formula: str) -> Any:
    return patsy.ModelDesc.from_formula(formula)


@lru_cache(maxsize=1024)
def tree_of(code: str) -> ast.expr:
    """Return the syntax tree of a factor's code."""
    return ast.parse(code, mode="eval").body


def parse(formula: Any, argument: str, *, response: bool | None = False) -> Any:
    """Parse a formula, which must have a left side if and only if ``response``."""
    if not isinstance(formula, str):
        raise TypeError(f"{argument} must be a formula such as '~ x', not {formula!r}.")
    if response and re.match(r"\s*-.*~", formula):
        raise ValueError(
            f"In a formula a minus sign removes a term, so {formula!r} has no response. For the "
            "lower tail, leave it out and pass minima=True."
        )
    try:
        description = _description(formula)
    except patsy.PatsyError as error:
        raise ValueError(f"Cannot read {argument}: {error}") from error
    if response is not None and bool(description.lhs_termlist) != response:
        wanted = "name the response, as in 'y ~ 1'" if response else "have nothing left of the ~"
        raise ValueError(f"{argument} must {wanted}, but is {formula!r}.")
    return description


def trees(terms: Iterable[Any]) -> Iterator[ast.expr]:
    """Yield the syntax tree of each factor of some terms."""
    return (tree_of(factor.code) for term in terms for factor in term.factors)


def _called(node: ast.AST) -> str | None:
    return getattr(getattr(node, "func", None), "id", None)


def bare_name(node: ast.AST) -> str | None:
    """Return the name that a piece of code is, quoted or not."""
    if isinstance(node, ast.Call) and _called(node) == "Q" and node.args:
        return getattr(node.args[0], "value", None)
    return node.id if isinstance(node, ast.Name) else None


def names_in(nodes: Iterable[ast.AST]) -> dict[str, bool]:
    """Return the names that code uses, and whether each only ever forms a category."""
    found: dict[str, bool] = {}

    def visit(node: ast.AST, in_category: bool) -> None:
        function, name = _called(node), bare_name(node)
        if name is not None:
            found[name] = found.get(name, True) and in_category
        for child in ast.iter_child_nodes(node):
            if child is not getattr(node, "func", None) or function not in _MARKERS:
                visit(child, in_category or function == "C" or isinstance(node, ast.Compare))

    for node in nodes:
        visit(node, False)
    return found


def names_of_categories(nodes: Iterable[ast.expr]) -> set[str]:
    """Return the names whose values decide the levels of a ``C()``; a comparison has two."""
    found: set[str] = set()
    for node in (node for tree in nodes for node in ast.walk(tree)):
        if isinstance(node, ast.Call) and _called(node) == "C":
            found |= set(names_in(arg for arg in node.args if not isinstance(arg, ast.Compare)))
    return found


def lookup_tables(nodes: Iterable[ast.expr]) -> set[str | None]:
    """Return the names in which values are looked up, as in ``x.map(name)`` or ``name.loc[x]``."""
    found = set()
    for node in (node for tree in nodes for node in ast.walk(tree)):
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("map", "replace"):
            found |= {bare_name(argument) for argument in node.args}
        elif isinstance(node, ast.Attribute) and node.attr in ("loc", "reindex"):
            found.add(bare_name(node.value))
    return found


def whole_factors(nodes: Iterable[ast.expr]) -> set[str | None]:
    """Return the names that are factors as they stand, or as ``C(name)``."""
    return {
        bare_name(node.args[0] if isinstance(node, ast.Call) and _called(node) == "C" else node)
        for node in nodes
    }


def parts_of(node: ast.AST) -> Iterator[ast.expr]:
    """Yield the calls and subscripts inside code that have a value of their own."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Call | ast.Subscript):
            yield child
        if not isinstance(child, ast.Lambda | ast.ListComp | ast.GeneratorExp | ast.DictComp):
            yield from parts_of(child)


def is_row_wise(node: ast.AST, namespace: Mapping[str, Any]) -> bool:
    """Return whether code is sure to treat each row on its own and to learn nothing.

    False means only that this cannot be seen from the code.
    """

    def numpy_member(node: ast.AST) -> Any:
        if not isinstance(node, ast.Attribute) or (owner := bare_name(node.value)) is None:
            return None
        module = namespace.get(owner, np if owner == "np" else None)
        return getattr(np, node.attr, None) if module is np else None

    def check(node: ast.AST) -> bool:
        if (name := bare_name(node)) is not None:
            return name not in namespace or isinstance(namespace[name], Number | str)
        if isinstance(node, ast.Call):
            if _called(node) == "C":
                return bool(node.args) and check(node.args[0])
            function = numpy_member(node.func)
            known = isinstance(function, np.ufunc) and function.signature is None
            known |= function is not None and getattr(node.func, "attr", "") in _ROW_WISE_NUMPY
            parts = [*node.args, *(keyword.value for keyword in node.keywords)]
            return (known or _called(node) == "I") and all(map(check, parts))
        if isinstance(node, ast.Attribute):
            of_dates = isinstance(node.value, ast.Attribute) and node.value.attr == "dt"
            return check(node.value.value) if of_dates else isinstance(numpy_member(node), float)  # type: ignore[attr-defined]
        if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare):
            parts = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
            return not isinstance(getattr(node, "op", None), ast.MatMult) and all(map(check, parts))
        return isinstance(node, ast.Constant)

    return check(node)
