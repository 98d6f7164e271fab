"""Rüttgers' core shop of a foundry. Start with `_recurrence.py`."""
