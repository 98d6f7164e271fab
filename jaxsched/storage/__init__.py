"""The files that searches and studies keep: their container, their lock, and which run they hold."""
