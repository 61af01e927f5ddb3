"""From a table's columns to places: angles, axes and cropping."""
