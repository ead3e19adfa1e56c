"""The experiments of r_reference/linear_oracles.R, and our analysis of each."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from pyfdr_bridge.aggregation._size_factors import library_sizes
from pyfdr_bridge.design._formula import formula_model
from pyfdr_bridge.scoring.models._moderated_model import moderated_tests
from tests.r.helpers import call_r
from tests.recordings import recording

_ORACLES = (Path(__file__).parents[3] / "r_reference" / "linear_oracles.R").read_text()


@cache
def recorded():
    return recording("linear")


@cache
def live(n_genes=300, seed=2):
    both = "function(...) list(experiment = (e <- make_experiment(...)), results = run_cases(e))"
    return call_r(f"local({{\n{_ORACLES}\n{both}\n}})", n_genes, seed)


def analyse(case, experiment):
    """A case's name lists its options."""
    samples, options = pd.DataFrame(experiment["samples"]), set(case.split("_"))
    formula, contrast = "~ age + treatment + genotype", "genotypewt"
    if case in ("interaction", "term"):
        formula = "~ genotype * treatment"
        contrast = "genotypewt:treatmentc" if case == "interaction" else None
    elif "random" in options:
        formula = "~ treatment + genotype"
    model = formula_model(formula, contrast, samples)
    values = np.array(experiment["counts" if "voom" in options else "values"], dtype=float).T
    if "missing" in options:
        values[np.array(experiment["gaps"]).T == 1] = np.nan
    return moderated_tests(
        values,
        model.matrix,
        list(model.contrasts.values()),
        library_sizes=library_sizes(values) if "voom" in options else None,
        trend="trend" in options,
        robust="robust" in options,
        min_effect=0.3 * ("treat" in options),
        random=pd.factorize(samples["donor"])[0] if "random" in options else None,
    )
