"""The statsmodels classes, one for each family. Import them from the top level."""

__all__: list[str] = []
