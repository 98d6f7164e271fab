"""What programs ask of a GPU, read from what the GPU compiler makes of them."""
