"""One episode of moving devices: its bound, and the best plan that we find."""
