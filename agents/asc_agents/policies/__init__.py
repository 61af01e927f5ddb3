"""The interface of a policy, and those that need no training of ours."""
