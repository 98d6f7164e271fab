"""Validated data and an objective, on top of the kernels."""
