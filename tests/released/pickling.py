"""One small result of each kind, and what a program can read from it.

`python -m tests.released.pickling FILE.xz` pickles both. results.pickle.xz came from release 0.1.
"""

import lzma
import pickle
import sys
import warnings

import numpy as np

import pyfdr_bridge as fdr
from tests.released.calls import METHODS


def results():
    rng = np.random.default_rng(0)
    p = np.r_[rng.random(160), rng.beta(0.3, 6, 50)]
    matrix = rng.normal(size=(8, 5))
    return {
        **{method: fdr.estimate(p, method, rng=0) for method in METHODS.split()},
        "bootstrap": fdr.bootstrap(p, "bum", 5, rng=0),
        "diagnosis": fdr.diagnose(p),
        "genewise": fdr.genewise(matrix, list("aaaabbbb"), null="pooled"),
        "validation": fdr.r.validate(p),
        "simulation": fdr.simulate.correlated_blocks(10, rng=0),
    }


def readings(result):
    """Plain data only, so that it unpickles whatever becomes of the classes."""
    found = {}
    for name in dir(result):
        value = None if name.startswith("_") else getattr(result, name)
        if name in ("params", "options", "versions"):
            found[name] = dict(value)
        elif isinstance(value, np.ndarray | float | int | str | tuple):
            found[name] = value
    tables = dict(getattr(result, "curves", {}))
    if hasattr(result, "to_frame"):
        tables["frame"] = result.to_frame()
    for name, table in tables.items():
        found |= {f"{name} {column}": values.tolist() for column, values in table.items()}
    if getattr(result, "_fit", None) is not None:
        found["fit"] = np.r_[result.cdf([0.01, 0.5]), result.density([0.01, 0.5])].round(9)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with lzma.open(sys.argv[1], "wb") as file:
        pickle.dump({k: (pickle.dumps(v), readings(v)) for k, v in results().items()}, file)
