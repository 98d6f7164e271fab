"""Moves on a shop's order that are scored for less than an evaluation."""
