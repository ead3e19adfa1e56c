"""False discovery rates for single-cell and microarray data, checked against R.

The public names are those of `__init__.pyi`. Each is imported when first used.
"""

import sys as _sys

import lazy_loader as _lazy_loader

from . import _older_r
from ._moved import MovedModules as _MovedModules
from ._version import __version__ as __version__

_sys.meta_path.append(_MovedModules())
_older_r.install()

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
