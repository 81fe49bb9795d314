"""The one reader for users' time series files."""

from building.series.options import SeriesOptions
from building.series.reader import Series, SeriesFile, read_series

__all__ = ["Series", "SeriesFile", "SeriesOptions", "read_series"]
