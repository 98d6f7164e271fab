"""Built-in instances and file readers."""
