"""ASC-Mobile-Interference-v0: the episode of `mobile`, with a `radio` that follows the rule of coupled interference."""
