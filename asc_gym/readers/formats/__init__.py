"""From bytes to tables: archives, text, sheets, JSON, KML and GIS files."""
