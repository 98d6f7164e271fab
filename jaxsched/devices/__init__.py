"""How a recurrence runs: in tiles on a CPU, as a generated kernel on a GPU, on cores and over meshes."""
