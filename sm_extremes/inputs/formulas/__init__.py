"""Formulas: their syntax, what patsy learns, and the names that they use. Private."""

__all__: list[str] = []
