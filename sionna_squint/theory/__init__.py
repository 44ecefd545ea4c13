"""Analytic SE, BER and bounds, in NumPy and SciPy."""
