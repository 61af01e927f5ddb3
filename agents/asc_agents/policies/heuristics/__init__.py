"""Policies that follow a rule."""
