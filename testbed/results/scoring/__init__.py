"""Scoring a run from its folder, by comparing the control centre's results with the truth."""
