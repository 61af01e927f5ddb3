"""Users' own models and functions, with their wrappers and normalisers."""
