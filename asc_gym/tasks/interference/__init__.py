"""ASC-Interference-v1 and its compact view: one `episode`, its `observation`, and each id's description in `task`."""
