"""Fits, profiles and limits for any likelihood and any measure. Private.

The search treats a NaN or an infinity as a point off the support, so its entry
points switch off NumPy's floating-point warnings with ``quietly``. Every
failure is returned as a status.
"""

__all__: list[str] = []
