"""Simulated time: the clock, who grants time to it, and where methods compute."""
