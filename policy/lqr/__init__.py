"""The noisy linear quadratic regulator over a finite horizon, and ways to learn its gains."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
