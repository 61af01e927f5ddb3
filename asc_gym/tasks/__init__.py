"""Each task's rule, observation and rewards."""
