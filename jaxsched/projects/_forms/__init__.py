"""Profiles, repairs and the serial scheme, tuned for each kind of device."""
