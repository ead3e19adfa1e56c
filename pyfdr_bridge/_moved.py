"""Lets pickles name the modules of earlier releases.

When a class that results hold is moved, add its old module here. When one is renamed, leave the
old name beside it. When it gains a field, give that a plain default.
"""

from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "pyfdr_bridge._frozen": "pyfdr_bridge._util._frozen",
    "pyfdr_bridge.estimators._diagnose": "pyfdr_bridge.estimators.tools._diagnose",
    **{
        f"pyfdr_bridge.estimators.{name}": f"pyfdr_bridge.estimators.methods.{name}"
        for name in ("_beta_mixture", "_bum", "_cheng_spline", "_genemix", "_splosh")
    },
}


class MovedModules:
    """A finder and loader for `sys.meta_path`. An old module's names are the new one's."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(getattr, import_module(MOVED[module.__name__]))
