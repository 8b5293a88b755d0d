"""Which limits a fit offers, and how far they can be trusted. Private."""

__all__: list[str] = []
