"""What writes the generated parts of the manual. `docs/write.py` runs it."""
