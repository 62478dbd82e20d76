"""Estimates of what was not measured, each with its standard deviation."""
