"""R's own methods and objects, through rpy2. R starts on first use, in this process."""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
