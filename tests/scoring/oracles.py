"""Live R for the permutation and moderated tests, called as the recordings call it."""

from functools import cache
from pathlib import Path

import numpy as np

from tests.r.helpers import call_r

_ORACLES = (Path(__file__).parents[2] / "r_reference" / "permutation_oracles.R").read_text()


def call_oracle(name, *args, **named):
    return call_r(f"local({{\n{_ORACLES}\n{name}\n}})", *args, **named)


@cache
def all_b_cells():
    """The ALL data's B-cell samples: observations x genes, and their molecular subtypes."""
    data = call_r(
        """function() {
          data("ALL", package = "ALL", envir = environment())
          b_cells <- startsWith(as.character(Biobase::pData(ALL)$BT), "B")
          list(x = Biobase::exprs(ALL)[, b_cells],
               subtype = as.character(Biobase::pData(ALL)$mol.biol)[b_cells])
        }"""
    )
    return data["x"].T, np.asarray(data["subtype"]).astype(str)


def bcr_abl_and_neg():
    values, subtypes = all_b_cells()
    used = np.isin(subtypes, ["BCR/ABL", "NEG"])
    return values[used], (subtypes[used] == "BCR/ABL").astype(int)
