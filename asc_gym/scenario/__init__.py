"""The data model, its limits, the generator and our own file format."""
