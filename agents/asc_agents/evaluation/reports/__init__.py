"""Presenting a comparison: its statistics, tables, files and figures."""
