"""ASC-v0's networks at play, without torch, whose overhead per operation would take most of a step's time.

A test holds each to the scores of its torch twin. An array has a row per feature. Its columns are stations, or links:
every waiting device's first candidate, then every second one, and so on. `owners`, with a row per candidate, holds
their stations. Devices are padded to whole vectors, and a plain number would turn a line to double precision.
"""
