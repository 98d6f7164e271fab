"""What a problem and an algorithm are, and the abilities through which they meet."""
