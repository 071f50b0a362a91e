"""One-off jobs on a grid: snapshots, margins, placements and training."""
