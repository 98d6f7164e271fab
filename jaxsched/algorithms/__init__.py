"""The algorithms that run on any problem of orders."""
