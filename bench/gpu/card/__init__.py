"""Measurements on a real GPU, in one command."""
