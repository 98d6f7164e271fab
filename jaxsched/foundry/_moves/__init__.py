"""Moves on a foundry's plan."""
