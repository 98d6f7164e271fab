"""Compiled programs: the cache that keeps them, and the memory that they need."""
