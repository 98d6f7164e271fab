"""Beam search for a flow shop."""
