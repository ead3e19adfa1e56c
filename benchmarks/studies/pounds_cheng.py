"""Pounds and Cheng (2004): Table 2, and the bias of the cFDR in Figures 3 and 4."""

import numpy as np

import pyfdr_bridge as fdr

from .tables import seeds, table, with_error

REPLICATES = 1000
PUBLISHED = {
    "BUM": (0.790, 0.014),
    "SPLOSH": (0.786, 0.065),
    "Storey, smoother": (0.807, 0.039),
    "Storey, weighted_spline": (0.807, 0.039),
    "Storey, aimed at the minimum": (0.807, 0.039),
}
PUBLISHED_CHANGES = {"SPLOSH": ("87.7%", 2.96), "Storey": ("0.0%", 788.5)}
REJECTIONS = np.array([1, 5, 10, 25, 50, 100, 300])


def _pi0_aimed_at_minimum(sorted_p):
    """The "bootstrap" rule, with the least pi0(λ) as its target and not their 10% quantile."""
    lambdas = np.arange(20) / 20
    beyond = 1 - np.searchsorted(sorted_p, lambdas) / sorted_p.size
    estimates = beyond / (1 - lambdas)
    variances = beyond * (1 - beyond) / sorted_p.size / (1 - lambdas) ** 2
    return estimates[np.argmin(variances + (estimates - estimates.min()) ** 2)]


def _replicate(rng):
    truth = fdr.simulate.pounds_cheng(rng=rng)
    order = np.argsort(truth.pvalues)
    p = truth.pvalues[order]
    ranks = np.arange(1, p.size + 1)
    bum, splosh, storey = fdr.bum(p), fdr.splosh(p), fdr.qvalue(p, pfdr=True, lfdr=False)
    any_discovery = 1 - (1 - p) ** p.size
    curves = {
        "actual": np.cumsum(truth.is_null[order]) / ranks,
        "BUM": bum.qvalues,
        "SPLOSH r": splosh.to_frame()["fdr"].to_numpy(),
        "SPLOSH h": splosh.qvalues,
        "Storey pFDR": storey.pi0 * p * p.size / ranks / any_discovery,
        "Storey q": storey.qvalues,
    }
    return {
        "pi0": {
            "BUM": bum.pi0,
            "SPLOSH": splosh.pi0,
            "Storey, smoother": storey.pi0,
            "Storey, weighted_spline": fdr.estimate_pi0(p, "weighted_spline"),
            "Storey, aimed at the minimum": _pi0_aimed_at_minimum(p),
        },
        "cfdr": {name: curve[REJECTIONS - 1] for name, curve in curves.items()},
        "changed": {
            "SPLOSH": np.sum(curves["SPLOSH r"] > curves["SPLOSH h"] + 1e-9),
            "Storey": np.sum(curves["Storey pFDR"] > curves["Storey q"] + 1e-9),
        },
    }


def run(replicates):
    runs = [_replicate(rng) for rng in seeds(1, replicates)]

    def gather(part):
        return {name: np.array([run[part][name] for run in runs]) for name in runs[0][part]}

    pi0, cfdr, changed = gather("pi0"), gather("cfdr"), gather("changed")
    yield table(
        f"Their Table 2, from {replicates:,} data sets:",
        ["pi0 by", "paper's mean", "our mean", "difference", "paper's sd", "our sd"],
        [
            [
                name,
                mean,
                with_error(pi0[name], 4),
                f"{pi0[name].mean() - mean:+.4f}",
                sd,
                pi0[name].std(ddof=1),
            ]
            for name, (mean, sd) in PUBLISHED.items()
        ],
    )
    actual = cfdr.pop("actual")
    yield table(
        "The actual cFDR of the k smallest p-values, and each estimate's bias:",
        ["k", "actual cFDR", *cfdr],
        [
            [
                k,
                with_error(actual[:, i]),
                *(f"{(v - actual)[:, i].mean():+.3f}" for v in cfdr.values()),
            ]
            for i, k in enumerate(REJECTIONS)
        ],
    )
    yield table(
        "What monotonising changes:",
        ["", "data sets unchanged: paper", "ours", "values changed: paper", "ours"],
        [
            [
                name,
                same,
                f"{np.mean(changed[name] == 0):.1%}",
                f"{n:g}",
                with_error(changed[name], 1),
            ]
            for name, (same, n) in PUBLISHED_CHANGES.items()
        ],
    )
