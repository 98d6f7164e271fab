"""Tabu search on critical blocks."""
