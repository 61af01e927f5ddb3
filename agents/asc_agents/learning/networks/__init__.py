"""A file for each kind of network, named as `agent.json` names it, and what they share."""
