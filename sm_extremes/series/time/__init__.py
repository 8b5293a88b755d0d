"""Dates, calendars, and the schedule on which a record was kept. Private."""

__all__: list[str] = []
