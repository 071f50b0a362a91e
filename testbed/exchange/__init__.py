"""Exchanging data with other tools: field recordings come in, and exports go out."""
