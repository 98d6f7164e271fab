"""Readers of shops and lines."""
