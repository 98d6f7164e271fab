"""Readers of projects: activity tables, benchmark networks and planning tools' files."""
