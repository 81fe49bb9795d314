"""Studies that run in memory: the paper's case, backtests and comparisons."""
