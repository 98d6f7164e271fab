"""The best allocation for each order of a population."""
