"""Projects, levelled or kept within their capacities. Start with `_recurrence.py`."""
