"""The flow shop whose times depend on a limited resource. Start with `_recurrence.py`."""
