"""The shop's recurrence, tuned for each kind of device."""
