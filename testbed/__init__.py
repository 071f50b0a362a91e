"""A co-simulation testbed for power grids, their instruments and their control centre.

`run` takes a scenario, `replay` a recording and `open_run` a run's folder; each returns a `Run`.
The packages ``testbed.grid``, ``estimation``, ``placement`` and ``security`` also work alone.
"""

import lazy_loader

# The names are declared in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
