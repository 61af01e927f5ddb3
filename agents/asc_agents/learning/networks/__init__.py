"""A file for each kind of network, named as `agent.json` names it, and what they share.

Bare factors and offsets on a layer's inputs only bring them to about unit size around zero. The shipped weights were
trained with them, and with these names of layers, so neither can change.
"""
