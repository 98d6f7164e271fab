"""Many runs at once: `study` and `tune`."""
