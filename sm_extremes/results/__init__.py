"""Results, intervals, profiles and summaries. Import them from the top level."""

__all__: list[str] = []
