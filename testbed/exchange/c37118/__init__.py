"""IEEE C37.118 captures in, and streams out."""
