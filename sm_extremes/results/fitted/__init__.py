"""Running a fit, and what is kept of it. Private."""

__all__: list[str] = []
