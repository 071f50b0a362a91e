"""The keys of each section of a scenario file."""
