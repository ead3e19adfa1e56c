"""Tells adjusted p-values from raw ones. Adjusting twice gives wrong numbers and no error."""

import re

import numpy as np

from ..._util._typing import Floats
from ...estimators._tail_area import bh_adjusted

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_ADJUSTED = re.compile(
    r"p?(vals?|values?)?adj(ust|usted)?(p|pvals?|pvalues?)?|q|qvals?|qvalues?|l?fdr|locfdr|fwer"
    r"|bh|benjamini|bonf(erroni)?|holm|hochberg|sidak|corrected|shrunken|svalue|lfsr"
)


def name_says_adjusted(name: str) -> bool:
    """True of `padj`, `adj.P.Val`, `p_val_adj`, `FDR`, `qvalue` and their like."""
    words = [*_WORDS.findall(name), *re.findall("[A-Za-z]+", name)]
    return any(_ADJUSTED.fullmatch(word.lower()) for word in words)


def is_bh_of(adjusted: Floats, raw: Floats) -> bool:
    """Whether `adjusted` is Benjamini-Hochberg's adjustment of `raw`, where it isn't NaN."""
    present = ~np.isnan(adjusted)
    adjusted, raw = adjusted[present], raw[present]
    if not ((raw >= 0) & (raw <= adjusted * (1 + 1e-6))).all():
        return False
    order = np.argsort(raw)
    return np.allclose(adjusted[order], bh_adjusted(raw[order]), rtol=1e-4, atol=1e-30)
