"""Field equipment, emulated and on the wire. It knows nothing of grids or scenarios."""

__all__: list[str] = []
