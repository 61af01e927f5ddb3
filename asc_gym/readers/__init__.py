"""Other people's files: tables, sites, gains and codecs."""
