"""Every container, label, date and formula is read here, into plain arrays. Private."""

__all__: list[str] = []
