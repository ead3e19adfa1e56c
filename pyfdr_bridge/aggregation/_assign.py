"""Which cells form which profile, when samples and not cells are the replicates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._util._typing import Ints
from ..design._labels import encode, label_text, leave_out_missing
from ..design._observations import Observations

# Whole numbers with no more values than this may stand for conditions, doses or time points.
_MOST_CODES = 12
_OPTION = {"block": "block", "random": "random", "sizes": "normalize", "labels": "groupby"}


def _is_measurement(column: pd.Series) -> bool:
    kind = column.dtype.kind
    return kind in "iuf" and (column.nunique() > _MOST_CODES or (column.dropna() % 1 != 0).any())


def assign_profiles(cells: Observations, *, numeric_labels: bool) -> tuple[Ints, Observations]:
    """Each cell's profile, or -1, and the profiles: one for each stratum, sample and group.

    A formula's factors divide a sample as groups do. Anything else must be the same throughout.
    """
    dividers = [cells.strata, cells.samples, None if numeric_labels else cells.labels]
    if cells.variables is not None:
        dividers += [x for _, x in cells.variables.items() if not _is_measurement(x)]
    used = np.flatnonzero(leave_out_missing(np.where(cells.complete, 0, -1)) >= 0)
    keys = np.zeros(used.size, np.int64)
    for divider in (each for each in dividers if each is not None):
        codes, levels = encode(divider, str(divider.name or "A label"))
        keys = np.unique(keys * len(levels) + codes[used], return_inverse=True)[1]
    leaders = used[np.unique(keys, return_index=True)[1]]
    profile = np.full(len(cells.names), -1)
    profile[used] = keys

    for field, value in cells.given().items():
        for name, column in value.items() if value.ndim == 2 else [(_OPTION.get(field), value)]:
            codes = pd.factorize(column)[0] if name is not None else profile
            if (split := used[codes[used] != codes[leaders][keys]]).size:
                sample = label_text(cells.samples.iloc[split[0]])
                raise ValueError(
                    f"sample_key needs one value of {name} for each sample and group, but "
                    f"sample {sample!r} has several."
                    + " A profile can't lie in several blocks."
                    * (field == "block")
                )
    profiles = cells.take(leaders)
    parts = [x for x in (profiles.samples, profiles.strata) if x is not None]
    if pd.DataFrame(dict(enumerate(parts))).duplicated().any() and profiles.labels is not None:
        parts.insert(1, profiles.labels)
    names = ["_".join(map(label_text, each)) for each in zip(*parts, strict=True)]
    return profile, replace(profiles, names=pd.Series(names))
