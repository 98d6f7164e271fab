"""Where compiled programs are kept, and whether they fit the memory."""
