"""Cautions about values that may not be what they seem. Private."""

__all__: list[str] = []
