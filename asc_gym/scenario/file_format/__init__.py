"""The parts of reading and writing a scenario file. `scenario/files.py` describes the format."""
