"""Each distribution's mathematics, in one file. Private."""

__all__: list[str] = []
