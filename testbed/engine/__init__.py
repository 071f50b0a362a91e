"""One run of the loop on SimPy's clock. Internal; start reading at `simulation`."""
