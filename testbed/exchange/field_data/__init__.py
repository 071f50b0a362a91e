"""Field recordings as the source of a replay."""
