"""The ground floor: indexing and loops, checks, random numbers, batching, the CPU and GPU drivers."""
