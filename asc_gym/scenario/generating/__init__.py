"""The parts of `ScenarioGenerator`: its options, and where it puts the devices."""
