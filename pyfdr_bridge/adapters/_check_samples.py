"""`check_samples`: whether the samples agree with their sheet."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy import linalg

from .._util._typing import Column, Expression, Floats
from ._plan import prepare
from ._request import GenewiseOptions
from .experiment._prepared import Prepared
from .experiment._sample_checks import Inspection, inspect_samples

_VARIABLE_GENES = 1000
_WIDTH, _MOST_ROWS = 100, 20
_LIMITS = (
    "A swap shows only between groups of four or more that differ clearly, and a batch only if the "
    "sheet records it."
)


class Checked(NamedTuple):
    """One stratum. `likeness` is the samples' correlation, and `shares` are pc1's and pc2's."""

    table: pd.DataFrame
    likeness: Floats
    shares: Floats
    inspection: Inspection


@dataclass(frozen=True, repr=False, eq=False)
class SampleCheck:
    """What `check_samples` found. It is true if it passed."""

    _strata: dict[str | None, Checked]

    @property
    def passed(self) -> bool:
        """Whether nothing was found."""
        return not self.findings

    @property
    def findings(self) -> tuple[str, ...]:
        """Each problem with its cure, as the plain call warns of it."""
        return tuple(
            _in_stratum(name) + finding.message
            for name, each in self._strata.items()
            for finding in each.inspection.findings
        )

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of `obs` that explain the samples, but aren't in the model."""
        findings = (x for each in self._strata.values() for x in each.inspection.findings)
        return tuple(dict.fromkeys(x.column for x in findings if x.column is not None))

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample.

        Returns:
            `sample` and `group`, after `stratum` with `by`; `flag`, which is "outlier",
            "duplicate", "swapped", "broken pair" or empty; `nearest`, the likest sample;
            `remoteness`, its distance from its neighbours over the usual one; `position`, which is
            0 in its own group and 1 in the nearest other; `pc1` and `pc2`; and for counts and
            intensities, `depth` and `size_factor`.
        """
        return pd.concat([each.table for each in self._strata.values()], ignore_index=True)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        heading, notes, flagged = self._parts()
        lines = [heading, *(_bullet(note) for note in notes)]
        if len(flagged):
            lines += ["", flagged.to_string(index=False, max_rows=_MOST_ROWS, na_rep="")]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        heading, notes, flagged = self._parts()
        listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
        table = flagged.to_html(border=0, index=False, max_rows=_MOST_ROWS, na_rep="")
        return f"<p><strong>{heading}</strong></p><ul>{listed}</ul>{table * bool(len(flagged))}"

    def _parts(self) -> tuple[str, list[str], pd.DataFrame]:
        table = self.to_frame()
        flagged = table[table["flag"] != ""].loc[:, :"position"].round(2)  # type: ignore[misc]
        heading = (
            f"Sample check {'passed' if self.passed else 'FAILED'}: {len(flagged):,} of "
            f"{len(table):,} samples flagged, and {len(self.columns)} column(s)."
        )
        skipped = [
            f"{_in_stratum(name)}Not checked. {each.inspection.skipped}"
            for name, each in self._strata.items()
            if each.inspection.skipped
        ]
        return heading, [*(self.findings or [_LIMITS]), *skipped], flagged


def check_samples(
    data: Expression, groupby: "Column | None" = None, **genewise_options: Unpack[GenewiseOptions]
) -> SampleCheck:
    """Look for swapped, outlying and duplicated samples, broken pairs, and omitted columns.

    The plain call on samples makes the same checks, and warns. Neither drops or relabels a sample.

    Args:
        data: as for `analyze`. Cells need `sample_key`.
        groupby: the name of an `obs` column, or a label for each observation.
        **genewise_options: the other options of the call, such as `block`, `design` or `by`.

    Returns:
        `passed`; `findings`, which say what is wrong and what to do; `columns`, those of `obs`
        that belong in the model; and `to_frame()`, with a row for each sample.

    Notes:
        The checks see the values that the test sees, and speak only where the evidence is clear.
        They need 4 samples and 100 genes. A sample that looks like another group may truly be
        like it, so look at the records before changing a label.

    See Also:
        `pl.samples` draws the result. `normalized` gives the values. `audit` checks the test.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> golub = fdr.datasets.golub()
        >>> fdr.check_samples(golub, "leukemia").passed
        True
        >>> golub.X[1] = golub.X[0]
        >>> fdr.check_samples(golub, "leukemia").to_frame()["flag"].head(3).tolist()
        ['duplicate', 'duplicate', '']
    """
    return refuse_if_unchecked(check_prepared(prepare(data, groupby, genewise_options)))


def refuse_if_unchecked(check: SampleCheck) -> SampleCheck:
    reasons = [each.inspection.skipped for each in check._strata.values()]
    if all(reasons):
        raise ValueError(f"{reasons[0]} Look at the samples with fdr.pl.samples.")
    return check


def check_prepared(strata: list[Prepared]) -> SampleCheck:
    return SampleCheck({each.stratum: _checked(each) for each in strata})


def _checked(prepared: Prepared) -> Checked:
    inspection = inspect_samples(prepared)
    names = np.array(inspection.names, dtype=object)
    flags = np.full(names.size, "", dtype=object)
    for finding in inspection.findings:
        flags[list(finding.samples)] = finding.kind
    apart = inspection.distances + np.diag(np.full(names.size, np.inf))
    likeness, scores, shares = _components(prepared.values)
    columns = {
        "stratum": prepared.stratum,
        "sample": names,
        "group": inspection.groups,
        "flag": flags,
        "nearest": names[apart.argmin(axis=1)],
        "remoteness": inspection.remoteness,
        "position": inspection.position,
        "pc1": scores[:, 0],
        "pc2": scores[:, 1],
        "depth": prepared.depths,
        "size_factor": prepared.size_factors,
    }
    table = pd.DataFrame({name: each for name, each in columns.items() if each is not None})
    return Checked(table, likeness, shares, inspection)


def _components(values: Floats) -> tuple[Floats, Floats, Floats]:
    """In the most variable genes: the samples' correlations, two components, and their shares."""
    present = np.isfinite(values)
    centred = np.where(present, values, 0)
    centred -= centred.sum(axis=0) / present.sum(axis=0).clip(1)
    centred[~present] = 0
    centred = centred[:, np.argsort(np.einsum("ij,ij->j", centred, centred))[-_VARIABLE_GENES:]]
    products = centred @ centred.T
    lengths = np.sqrt(np.diag(products)).clip(1e-150)
    sizes, directions = linalg.eigh(products, subset_by_index=[len(values) - 2, len(values) - 1])
    sizes, directions = sizes[::-1].clip(0), directions[:, ::-1]
    directions *= np.sign(directions[np.abs(directions).argmax(axis=0), [0, 1]])
    likeness = products / lengths / lengths[:, None]
    return likeness, directions * np.sqrt(sizes), sizes / np.square(lengths).sum()


def _in_stratum(name: str | None) -> str:
    return "" if name is None else f"In {name!r}: "


def _bullet(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent="  - ", subsequent_indent="    ")
