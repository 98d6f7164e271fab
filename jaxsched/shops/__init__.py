"""The permutation flow shop. Start with `_recurrence.py`."""
