"""The compact views of ASC-v0 and ASC-Online-v0."""
