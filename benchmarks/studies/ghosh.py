"""Ghosh (2006): Tables 2 and 3, the risk of q-values and of shrunken p-values."""

from itertools import product

import numpy as np
from scipy.stats import spearmanr

import pyfdr_bridge as fdr

from .tables import seeds, standard_error, table

REPLICATES = 40
SETTINGS = list(product(("small", "medium", "large"), (0.2, 0.5, 0.8)))
COLUMNS = ["Q1", "Q2", "Q3", "SPADE1", "SPADE2", "SPADE3"]
# In thousandths: a row for each setting, in the order of COLUMNS.
PUBLISHED = {
    "Table 2, squared error": [
        (179, 171, 200, 181, 174, 158),
        (264, 290, 340, 333, 358, 302),
        (165, 190, 240, 333, 380, 310),
        (161, 170, 200, 176, 182, 176),
        (251, 212, 500, 348, 326, 348),
        (162, 143, 230, 385, 384, 386),
        (161, 170, 200, 177, 182, 176),
        (252, 212, 500, 348, 330, 348),
        (161, 143, 210, 385, 384, 386),
    ],
    "Table 2, absolute error": [
        (235, 253, 200, 223, 235, 282),
        (391, 382, 491, 433, 424, 433),
        (365, 424, 535, 564, 596, 549),
        (240, 198, 200, 195, 196, 195),
        (391, 373, 495, 429, 428, 430),
        (370, 354, 602, 572, 571, 573),
        (198, 196, 200, 195, 196, 195),
        (391, 375, 500, 433, 424, 433),
        (370, 353, 620, 573, 571, 573),
    ],
    "Table 3, misclassification at 1/2": [
        (200, 201, 201, 200, 200, 196),
        (500, 498, 499, 500, 499, 500),
        (201, 200, 200, 199, 201, 202),
        (202, 197, 198, 201, 198, 201),
        (497, 502, 499, 498, 499, 497),
        (201, 200, 196, 201, 202, 200),
        (198, 202, 200, 201, 199, 198),
        (499, 497, 499, 501, 500, 499),
        (202, 201, 200, 199, 198, 201),
    ],
}


def _risks(scores, is_null):
    error = np.abs(scores - is_null)
    return [np.mean(loss, axis=1) for loss in (error**2, error, (scores > 0.5) != is_null)]


def _replicate(effect, pi0, rng):
    truth = fdr.simulate.ghosh(pi0=pi0, effect=effect, rng=rng)
    p = truth.pvalues
    fits = fdr.qvalue(p, lfdr=False), fdr.splosh(p), fdr.lbe(p, exponent=1)
    spades = [fdr.spade(p, pi0=fit.pi0) for fit in fits]
    frames = [spade.to_frame() for spade in spades]
    scores = np.array([*(fit.qvalues for fit in fits), *(f["shrunken_pvalue"] for f in frames)])
    first_term = frames[0]["fdr"] * (p - spades[0].params["null_shrinkage"] * (p - 0.5))
    return (
        _risks(scores, truth.is_null),
        _risks(np.array([first_term]), truth.is_null),
        spearmanr(p, frames[0]["shrunken_pvalue"]).statistic,
    )


def _beside(thousandths, ours):
    return [f"{his / 1000:.3f} / {our:.3f}" for his, our in zip(thousandths, ours, strict=True)]


def run(replicates):
    runs = [[_replicate(*setting, rng) for setting in SETTINGS] for rng in seeds(4, replicates)]
    risks, first_term, correlation = (
        np.array([[cell[part] for cell in run] for run in runs]) for part in range(3)
    )
    for loss, (title, published) in enumerate(PUBLISHED.items()):
        ours = risks[:, :, loss]
        yield table(
            f"His {title}: paper / ours, from {replicates} data sets for each row. Standard "
            f"errors are at most {standard_error(ours).max():.3f}.",
            ["effect", "pi0", *COLUMNS],
            [
                [effect, f"{pi0:g}", *_beside(paper, mean)]
                for (effect, pi0), paper, mean in zip(
                    SETTINGS, published, ours.mean(0), strict=True
                )
            ],
        )
    paper = np.array(list(PUBLISHED.values()))[:2, :, COLUMNS.index("SPADE1")].T
    yield table(
        "His SPADE1 / the first term of equation 6 alone; and the rank correlation of our SPADE1 "
        "with the p-values:",
        ["effect", "pi0", "squared error", "absolute error", "Spearman"],
        [
            [effect, f"{pi0:g}", *_beside(his, ours[:2, 0]), rho]
            for (effect, pi0), his, ours, rho in zip(
                SETTINGS, paper, first_term.mean(0), correlation.mean(0), strict=True
            )
        ],
    )
