"""How near SEP's pi0 comes to the truth, and how well the bootstrap gauges its error.

python -m benchmarks.sep_accuracy [METHOD ...]

With names, only the bootstrap of those methods.
"""

import sys
import warnings

import numpy as np

import pyfdr_bridge as fdr

from .measure import report


def mean_pi0(method: str, pi0: float, n_draws: int = 100) -> None:
    rng = np.random.default_rng(0)
    draws = (fdr.simulate.scheid_spang(pi0=pi0, rng=rng).pvalues for _ in range(n_draws))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fdr.FDRWarning)
        found = [fdr.estimate(p, method, rng=rng).pi0 for p in draws]
    detail = f"sd {np.std(found, ddof=1):.3f}; {len(caught)} warnings in {n_draws} draws"
    report(f"{method}, mean pi0 where it is {pi0}", float(np.mean(found)), detail, unit="")


def bootstrap_spread(method: str, n_draws: int = 50) -> None:
    rng = np.random.default_rng(0)
    draws = (fdr.simulate.scheid_spang(3000, rng=rng).pvalues for _ in range(n_draws))
    with warnings.catch_warnings(action="ignore", category=fdr.FDRWarning):
        results = [fdr.bootstrap(p, method, 100, rng=rng) for p in draws]
    plain = np.array([result.params["pi0_estimate"] for result in results])
    resampled = np.array([result.curves["bootstrap"]["pi0"] for result in results])
    lower, upper = np.quantile(resampled, [0.025, 0.975], axis=1)
    detail = (
        f"mean {plain.mean():.3f}, bootstrapped {resampled.mean():.3f}; "
        f"sd {plain.std(ddof=1):.3f}, bootstrapped {resampled.std(axis=1, ddof=1).mean():.3f}"
    )
    covered = 100 * float(np.mean((lower <= 0.7) & (upper >= 0.7)))
    report(f"{method}, 95% intervals that hold pi0 = 0.7", covered, detail, unit="%")


if __name__ == "__main__":
    for name in () if sys.argv[1:] else ("sep", "twilight"):
        mean_pi0(name, 0.7)
        mean_pi0(name, 1.0)
    for name in sys.argv[1:] or ("twilight", "qvalue", "splosh", "bum"):
        bootstrap_spread(name)
