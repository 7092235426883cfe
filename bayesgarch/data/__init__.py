"""Returns, quotes, curves, calendars and the readers of their files."""
