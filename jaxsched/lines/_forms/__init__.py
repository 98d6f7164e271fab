"""The line's recurrence, tuned for each kind of device."""
