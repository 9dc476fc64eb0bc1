"""Falls, and what becomes of them."""
