"""The paper's experiments, run again: each of its claims beside what we measure."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
