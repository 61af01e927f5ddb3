"""The table of text cells that every format becomes, and its numbers, units and rows."""
