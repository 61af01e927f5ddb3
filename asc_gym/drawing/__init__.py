"""Pictures and text of a solution."""
