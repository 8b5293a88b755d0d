"""Integration over the posterior distribution. Private."""

__all__: list[str] = []
