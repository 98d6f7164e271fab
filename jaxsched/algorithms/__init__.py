"""Algorithms: frozen dataclasses of settings, with pure `init` and `step`."""
