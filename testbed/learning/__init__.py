"""Models that are trained on a grid, and the monitors and the estimator that use them.

`testbed.studies.train` returns a `Model`, and `load_model` reads one that was saved. Give it with
its grid to the class for its kind: `TreeMonitor`, `RegressionTreeMonitor`, `CriticalMonitor` or
`NeuralEstimator`.
"""

import lazy_loader

# The names are declared in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
