"""Crossovers, mutations, selections and repairs, on plain arrays."""
