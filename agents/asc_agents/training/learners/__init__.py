"""The ways to learn, and the scenarios that they learn on."""
