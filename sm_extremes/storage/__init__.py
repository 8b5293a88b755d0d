"""Saving, and upgrading older files. Private."""

__all__: list[str] = []
