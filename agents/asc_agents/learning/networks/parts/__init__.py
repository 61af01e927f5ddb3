"""The layers and inputs from which the networks are built."""
