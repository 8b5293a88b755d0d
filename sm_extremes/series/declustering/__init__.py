"""From a raw series to its peaks, what was watched, and a model of both. Private."""

__all__: list[str] = []
