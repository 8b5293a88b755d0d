"""The search for the estimates. Private."""

__all__: list[str] = []
