"""ASC-Online-v0."""
