"""One model for each of many series. Import ``fit_many`` from the top level."""

__all__: list[str] = []
