"""Radio maps, from Sionna RT or from a table."""
