"""Arrays, frames and xarray data, with their labels and chunks. Private."""

__all__: list[str] = []
