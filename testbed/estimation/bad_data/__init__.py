"""Detecting and identifying bad data, topology errors and clock errors."""
