"""Which cells form which profile, when samples and not cells are the replicates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._util._checks import some_names
from .._util._typing import Ints
from .._util._warnings import warn
from ..design._labels import encode, is_measurement, label_text
from ..design._observations import Observations

# Numbers with no more values than this may stand for conditions, doses or time points.
_MOST_CODES = 12
_OPTION = {"block": "block", "random": "random", "sizes": "normalize", "labels": "groupby"}
_OPTION |= {"weights": "weights"}


def assign_profiles(
    cells: Observations, *, numeric_labels: bool, fewest_cells: int | None = None
) -> tuple[Ints, Observations]:
    """Each cell's profile, or -1, and the profiles: one for each stratum, sample and group.

    A formula's factors divide a sample as groups do. Anything else must be the same throughout.
    """
    dividers = [cells.strata, cells.samples, None if numeric_labels else cells.labels]
    if cells.variables is not None:
        dividers += [
            x
            for _, x in cells.variables.items()
            if not is_measurement(x, cells.samples, _MOST_CODES)
        ]
    used = np.flatnonzero(cells.complete)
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
    profiles = replace(profiles, names=pd.Series(names))
    thin = np.bincount(keys) < (fewest_cells or 0)
    if not thin.any():
        return profile, profiles
    if thin.all():
        raise ValueError(f"No sample has min_sample_cells={fewest_cells} cells. Lower it.")
    warn(
        f"{thin.sum():,} sample(s) have fewer than {fewest_cells:,} cells, and are left out: "
        f"{some_names(profiles.names[thin].tolist(), 10)}."
    )
    kept = np.flatnonzero(~thin)
    return pd.Index(kept).get_indexer(profile), profiles.take(kept)


def shared_columns(obs: pd.DataFrame, of_cells: Ints) -> pd.DataFrame:
    """A row for each profile, of the columns that have one value within every profile."""
    cells = np.flatnonzero(of_cells >= 0)
    leaders = cells[np.unique(of_cells[cells], return_index=True)[1]]
    shared = []
    for _, column in obs.items():
        try:
            codes = pd.factorize(column)[0]
        except TypeError:  # lists, say
            codes = np.arange(len(column))
        shared.append((codes[cells] == codes[leaders][of_cells[cells]]).all())
    return obs.iloc[leaders, np.flatnonzero(shared)].reset_index(drop=True)
