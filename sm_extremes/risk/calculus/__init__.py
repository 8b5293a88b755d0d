"""The measures as functions of the parameters, with exact derivatives. Private."""

__all__: list[str] = []
