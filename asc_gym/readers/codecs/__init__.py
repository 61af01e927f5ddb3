"""Tables of measured codecs. Start at `reader`."""
