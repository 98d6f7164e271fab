"""From the jaxpr of one individual's function to one CUDA kernel. Begin with `_threads.py`."""
