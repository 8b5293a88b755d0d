"""Coverage studies and large-sample theory. Import them from the top level."""

__all__: list[str] = []
