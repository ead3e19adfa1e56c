"""What a null and a statistic are given, and what they give back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..design._design import Design
from ..matrix._matrix import Matrix
from ..matrix._moments import GeneFacts, Moments
from ._options import Options
from .models._fit import Fit
from .models._groups import fit_adjusted, fit_all_groups, fit_two_groups


def is_plain(design: Design) -> bool:
    """Whether it compares groups two at a time, and adjusts for nothing."""
    return bool(design.groups) and design.blocks is None and design.covariates is None


@dataclass(frozen=True)
class Job:
    """One test of the chosen genes. `moments` and `facts` come from the first pass over them."""

    matrix: Matrix
    design: Design
    moments: Moments
    facts: GeneFacts
    options: Options
    null: str

    @property
    def shares_variance(self) -> bool:
        """Whether all contrasts come from one model of every group."""
        return self.options.row.all_groups and self.design.reference is not None

    @cached_property
    def fit(self) -> Fit:
        """The linear model's contrasts, or for an omnibus test its groups' mean square."""
        if self.design.covariates is not None:
            return fit_adjusted(self.matrix, self.design)
        whole = self.shares_variance or not self.design.groups
        return (fit_all_groups if whole else fit_two_groups)(self.matrix, self.moments, self.design)


@dataclass
class Outcome:
    """`arrays` are those of a `GenewiseResult`, as contrasts x genes; `params`, what was fitted."""

    arrays: dict[str, Any]
    params: dict[str, Any] = field(default_factory=dict)
