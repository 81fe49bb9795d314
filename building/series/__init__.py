"""The one reader for users' time series files."""

from building.series.reader import Series, SeriesFile, SeriesOptions, read_series

__all__ = ["Series", "SeriesFile", "SeriesOptions", "read_series"]
