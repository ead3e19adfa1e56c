"""Which cells form which profile, when samples and not cells are the replicates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._util._typing import Ints
from ..design._labels import Question, encode, leave_out_missing


class Samples(NamedTuple):
    codes: Ints  # each cell's profile, or -1
    labels: pd.Series  # each profile's
    block: pd.Series | None


def assign_profiles(
    labels: pd.Series, samples: pd.Series, block: pd.Series | None, question: Question
) -> Samples:
    """A profile for each sample and group, ordered by sample and then by group."""
    group_codes, groups = encode(labels, "groupby")
    sample_codes, names = encode(samples, "sample_key")
    block_codes = None if block is None else encode(block, "block")[0]
    cells = np.flatnonzero(leave_out_missing(group_codes, sample_codes, block_codes) >= 0)
    pairs = sample_codes[cells] * len(groups) + group_codes[cells]
    _, first, profile = np.unique(pairs, return_index=True, return_inverse=True)
    leaders = cells[first]
    codes = np.full(len(labels), -1)
    codes[cells] = profile

    if question.kind == "correlation":
        repeated = np.flatnonzero(np.bincount(sample_codes[leaders]) > 1)
        if repeated.size:
            raise ValueError(
                f"With sample_key, test={question.test!r} needs one value of groupby for each "
                f"sample, but sample {names[repeated[0]]!r} has several."
            )
    if block is None or block_codes is None:
        return Samples(codes, labels.iloc[leaders], None)
    split = cells[block_codes[cells] != block_codes[leaders][profile]]
    if split.size:
        raise ValueError(
            f"The {groups[group_codes[split[0]]]!r} cells of sample "
            f"{names[sample_codes[split[0]]]!r} lie in several blocks. A profile belongs to one."
        )
    return Samples(codes, labels.iloc[leaders], block.iloc[leaders])
