"""The FDR over genes, with several contrasts each, by testing family."""

import numpy as np

import pyfdr_bridge as fdr

from .tables import seeds, table, with_error

REPLICATES = 200
ALPHA = 0.05
N_GENES, N_PER_GROUP, N_CONTRASTS = 2000, 6, 5
FAMILIES = ("contrast", "pooled", "stagewise")
# The share of genes with an effect, and in how many contrasts each has it.
DESIGNS = {
    "complete null": (0, 0),
    "10% of genes, in one contrast": (0.1, 1),
    "10% of genes, in all": (0.1, N_CONTRASTS),
    "50% of genes, in two": (0.5, 2),
}


def _replicate(share, n_changed, rng):
    """For each family: the share of the listed genes with any false call, and the power."""
    changed = rng.permuted(np.tile(np.arange(N_CONTRASTS) < n_changed, (N_GENES, 1)), axis=1).T
    changed[:, int(share * N_GENES) :] = False
    labels = np.repeat(np.arange(N_CONTRASTS + 1), N_PER_GROUP)
    means = 2.5 * np.vstack([np.zeros(N_GENES), changed])
    data = rng.normal(means[labels])
    for family in FAMILIES:
        found = fdr.analyze(data, labels, test="t", reference=0, method="bh", family=family)
        called = (found["qvalue"] <= ALPHA).to_numpy().reshape(changed.shape)
        false_share = (called & ~changed).any(axis=0).sum() / max(called.any(axis=0).sum(), 1)
        yield false_share, (called & changed).sum() / max(changed.sum(), 1)


def run(replicates):
    runs = {
        name: np.array([list(_replicate(*design, rng)) for rng in seeds(8, replicates)])
        for name, design in DESIGNS.items()
    }
    captions = (
        f"The share of listed genes with any false call, at {ALPHA}, in {replicates:,} data sets "
        f"of {N_CONTRASTS} groups against one control:",
        "The share of the true effects that are found:",
    )
    for column, caption in enumerate(captions):
        rows = [[name, *map(with_error, each[..., column].T)] for name, each in runs.items()]
        yield table(caption, ["effects", *FAMILIES], rows[column:])
