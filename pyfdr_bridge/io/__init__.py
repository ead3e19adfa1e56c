"""The readers and writers that the `pyfdr` command uses. Each is imported when first used."""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
