"""The Gymnasium interfaces, single and vector."""
