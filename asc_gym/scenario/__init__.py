"""The data model, the generator and the files."""
