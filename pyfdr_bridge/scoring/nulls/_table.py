"""The table of nulls. A new one needs a module with `run(job) -> Outcome`, and a row here."""

import importlib
from types import ModuleType
from typing import Literal, NamedTuple


class Null(NamedTuple):
    """`resamples`: it draws labellings. `if_skewed`: why it fails on zero-heavy or skewed data."""

    file: str
    resamples: bool = False
    if_skewed: str = ""

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"{__package__}.{self.file}")


NullName = Literal["auto", "parametric", "saddlepoint", "permutation", "pooled"]
# `auto` takes the first that serves the test, the design and the data.
NULLS = {
    "parametric": Null(
        "_parametric",
        if_skewed="and there the parametric {test} test gives far too many small p-values, "
        "above all for small groups. Leave out test and null: the defaults hold the level.",
    ),
    "saddlepoint": Null("saddlepoint._run"),
    "permutation": Null("permutation._engine", resamples=True),
    "pooled": Null(
        "permutation._engine",
        resamples=True,
        if_skewed="so the genes don't share one null distribution, and pooling gives the "
        "most skewed too many small p-values. Use null='auto' or null='permutation'.",
    ),
}
