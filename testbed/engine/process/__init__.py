"""The true grid: its demand, its simulator and its slow dynamics."""
