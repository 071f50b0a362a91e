"""Where to put PMUs, and in which order."""

import lazy_loader

# The names are declared in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
