"""Comparing two runs: their inputs, their scores, and their methods' outputs."""
