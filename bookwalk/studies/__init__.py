"""Evaluations and backtests: splits, costs, savings and their intervals."""
