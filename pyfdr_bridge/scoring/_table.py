"""The table of tests. A new one needs its file in statistics/, and a row here."""

import importlib
from types import ModuleType
from typing import Literal, NamedTuple

RESAMPLED_NULLS = ("permutation", "pooled")
_PARAMETRIC = ("parametric", *RESAMPLED_NULLS)
_EVERY_NULL = ("saddlepoint", *_PARAMETRIC)
_NOT_PARAMETRIC = ("saddlepoint", *RESAMPLED_NULLS)


class Test(NamedTuple):
    """What is known of a test before any data is read.

    Attributes:
        file: its module in statistics/, whose `__init__` says what each null asks of it.
        title: its name in a sentence.
        kind: a signed "contrast" for each group, one "omnibus" test of all, or a "correlation".
        nulls: the nulls that it has; `blocked_nulls`, those that can also take blocks.
        options: the options that belong to it and not to every test.
        parametric_by_nature: whoever names it wants that form, so `auto` doesn't overrule them.
        one_variance: it assumes that the groups have the same variance.
        all_groups: against a reference level, the other groups stay in its model, as in limma.
        ignores_blocks: blocks only restrict its permutations, and aren't part of its model.
        paired: each block must hold one observation of each side.
        takes_covariates: it can be adjusted for `Design.covariates`.
        on_counts: it tests the counts of cells, and has no file.
    """

    file: str
    kind: Literal["contrast", "omnibus", "correlation"] = "contrast"
    nulls: tuple[str, ...] = _PARAMETRIC
    blocked_nulls: tuple[str, ...] = RESAMPLED_NULLS
    options: tuple[str, ...] = ()
    parametric_by_nature: bool = False
    one_variance: bool = False
    all_groups: bool = False
    ignores_blocks: bool = False
    paired: bool = False
    takes_covariates: bool = False
    on_counts: bool = False
    title: str = ""

    @property
    def linear(self) -> bool:
        """Whether it is the linear model's t or F, moderated or not."""
        return self.one_variance or self.paired

    @property
    def moderated(self) -> bool:
        return "trend" in self.options

    @property
    def ranked(self) -> bool:
        return getattr(self.statistic, "RANKED", False)

    @property
    def statistic(self) -> ModuleType:
        return importlib.import_module(f"{__package__}.statistics.{self.file}")


_LINEAR = Test("_t", blocked_nulls=_PARAMETRIC, one_variance=True)
_MODERATED = _LINEAR._replace(options=("trend",), parametric_by_nature=True)
_ANALYTIC = Test("", nulls=_EVERY_NULL, blocked_nulls=_NOT_PARAMETRIC, takes_covariates=True)
_STUDENT = _ANALYTIC._replace(file="_t", blocked_nulls=_EVERY_NULL, one_variance=True)
_ABUNDANCE = _ANALYTIC._replace(
    nulls=("saddlepoint",), blocked_nulls=("saddlepoint",), on_counts=True
)

# The rules of today, and those of an earlier release.
DEFAULTS = ("auto", "auto_0.2")
TestName = Literal[
    "auto", "auto_0.2", "t", "welch", "paired", "moderated", "wilcoxon", "fold_change", "z",
    "f", "welch_f", "moderated_f", "pearson", "spearman",
    "abundance", "abundance_f", "abundance_trend",
]  # fmt: skip
TESTS = {
    "t": _STUDENT._replace(title="Student's t test"),
    "welch": Test(
        "_welch_t", parametric_by_nature=True, ignores_blocks=True, title="Welch's t test"
    ),
    "paired": _STUDENT._replace(one_variance=False, paired=True, title="a paired t test"),
    "moderated": _MODERATED._replace(
        file="_moderated_t", all_groups=True, title="a moderated test"
    ),
    "wilcoxon": _ANALYTIC._replace(file="_wilcoxon", title="the Wilcoxon rank-sum test"),
    "fold_change": _ANALYTIC._replace(
        file="_mean_difference", nulls=_NOT_PARAMETRIC, title="a test of the difference of means"
    ),
    "z": Test("_z", nulls=RESAMPLED_NULLS, options=("s0",), title="a t test with a fudge factor"),
    "f": _STUDENT._replace(file="_f", kind="omnibus", title="an F test"),
    "welch_f": Test(
        "_welch_f",
        "omnibus",
        parametric_by_nature=True,
        ignores_blocks=True,
        title="Welch's F test",
    ),
    "moderated_f": _MODERATED._replace(
        file="_moderated_f", kind="omnibus", title="a moderated F test"
    ),
    "pearson": _ANALYTIC._replace(
        file="_pearson", kind="correlation", title="Pearson's correlation"
    ),
    "spearman": _ANALYTIC._replace(
        file="_spearman", kind="correlation", title="Spearman's rank correlation"
    ),
    "abundance": _ABUNDANCE._replace(title="a test of relative abundance"),
    "abundance_f": _ABUNDANCE._replace(kind="omnibus", title="a joint test of relative abundance"),
    "abundance_trend": _ABUNDANCE._replace(
        kind="correlation", title="a test of trend in relative abundance"
    ),
}
