"""How a recurrence runs: as tiles on a CPU, as blocks on a GPU, on threads and over meshes."""
