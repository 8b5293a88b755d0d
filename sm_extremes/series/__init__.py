"""From a raw series to extremes. Import these functions from the top level."""

__all__: list[str] = []
