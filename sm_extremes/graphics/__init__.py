"""Plots. They need the extra ``plot``, take ``ax`` or ``fig``, and return the figure."""

__all__: list[str] = []
