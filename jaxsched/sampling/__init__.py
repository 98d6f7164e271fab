"""Random numbers and random orders."""
