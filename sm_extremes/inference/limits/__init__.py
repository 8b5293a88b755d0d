"""The limits of a measure, by every method. Private."""

__all__: list[str] = []
