"""Episodes of moving devices: their data, their generator, and traces."""
