"""The words and numbers of summaries and plots. Private."""

__all__: list[str] = []
