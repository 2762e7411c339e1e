"""Market data: readers, the store, clock sampling, the book walker and a synthetic market."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
