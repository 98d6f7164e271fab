"""The flow line: a shop with parallel machines in each stage. Start with `_recurrence.py`."""
