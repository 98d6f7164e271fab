"""Moves on a project's start times."""
