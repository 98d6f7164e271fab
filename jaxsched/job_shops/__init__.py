"""Job shops, classical and flexible."""
