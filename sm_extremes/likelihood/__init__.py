"""Log likelihoods and their derivatives, for batches of series. Private."""

__all__: list[str] = []
