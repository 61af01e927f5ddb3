"""Codecs: applications whose accuracy is a measured table."""
