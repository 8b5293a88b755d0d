"""Goodness of fit, calibrated by simulation. The results' methods are the interface."""

__all__: list[str] = []
