"""The only place that turns positions into channel gains."""
