"""Turns labels into a `Design`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice, some_names
from .._util._typing import Bools, Ints
from .._util._vectors import as_floats, from_r_vector, is_r_object
from .._util._warnings import warn
from ._design import Design

REST = "rest"
# Fractions that take more values than this are a measurement.
_MOST_FRACTIONS = 20
# No study has more samples or cell types than this that hold next to nothing, or are numbered.
_MOST_LEVELS = 2000


def label_text(label: Any) -> str:
    """A missing value, or R, turns the label 1 into 1.0: both are "1"."""
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if whole else label)


def encode(labels: Any, name: str) -> tuple[Ints, list[str]]:
    """Each label's code (-1 if missing), and the levels: in category order, or else sorted."""
    categorical = pd.Categorical(labels)
    levels = [label_text(level) for level in categorical.categories]
    if len(set(levels)) < len(levels):
        twin = next(level for level in levels if levels.count(level) > 1)
        raise ValueError(f"{name} holds {twin!r} both as text and as a number. Use one type.")
    return categorical.codes.astype(np.int64), levels


def is_measurement(
    column: pd.Series, samples: pd.Series | None = None, most_codes: float = np.inf
) -> bool:
    """Whether numbers measure something, or else name classes, as those of batches do.

    Numbers that name classes are mostly shared by several observations, or by several `samples`.
    """
    if column.dtype.kind not in "iuf":
        return False
    if samples is not None:
        column = column[~pd.DataFrame({"value": column, "sample": samples}).duplicated()]
    sizes = column.value_counts()
    fractions = bool((sizes.index.to_numpy(float) % 1 != 0).any())
    many = len(sizes) > min(most_codes, _MOST_FRACTIONS if fractions else np.inf)
    return bool(many or sizes[sizes > 1].sum() < sizes.sum() / 2)


def check_few_levels(column: pd.Series | None, option: str) -> None:
    """Refuse a barcode or a measurement where each level would get arrays of its own."""
    if column is None or (n_levels := column.nunique()) <= _MOST_LEVELS:
        return
    if column.dtype.kind in "iuf" or 2 * n_levels > len(column):
        raise ValueError(
            f"{option} has {n_levels:,} different values in {len(column):,} observations, as a "
            "measurement or a barcode has. Name a column of samples or cell types; if these "
            "numbers are such labels, make them categorical."
        )


@dataclass(frozen=True, kw_only=True)
class Question:
    """What is asked of the labels. `kind` and `paired` are the test's; `test` is for messages."""

    test: str = "t"
    kind: str = "contrast"
    paired: bool = False
    reference: Any = None
    groups: Any = None


def make_design(
    labels: Any,
    question: Question,
    block: Any = None,
    units: str = "observation",
    used: Bools | None = None,
) -> Design:
    """`used` says which observations take part, if the caller has told the user of the others."""
    test = question.test
    if question.kind != "contrast" and question.reference is not None:
        raise ValueError(f"test={test!r} has no reference group: leave `reference` out.")
    blocks = None if block is None else encode(block, "block")[0]
    if used is None:
        used = leave_out_missing(np.where(pd.isna(labels), -1, 0), blocks) >= 0
    if block is not None:
        _warn_if_measurement(pd.Series(block)[used], np.asarray(labels)[used])
    if question.kind == "correlation":
        if question.groups is not None:
            raise ValueError(f"test={test!r} has no groups: leave `groups` out.")
        design = _correlation_design(labels, used, test)
    else:
        design = _group_design(labels, used, question, units)
    if blocks is None:
        return design
    design = design.within(blocks)
    _check_blocks(design, question.paired)
    return design


def leave_out_missing(codes: Ints, *others: Ints | None) -> Ints:
    missing = np.any([each < 0 for each in (codes, *others) if each is not None], axis=0)
    if missing.all():
        raise ValueError("No observation has all of its labels.")
    if missing.any():
        warn(f"{missing.sum():,} of {missing.size:,} observations lack a label, and are left out.")
    return np.where(missing, -1, codes)


def _correlation_design(labels: Any, used: Bools, test: str) -> Design:
    series = pd.Series(labels)
    values = series.astype("Float64") if pd.api.types.is_bool_dtype(series) else series
    trait = as_floats(values, f"For test={test!r}, the values of groupby")
    if np.isinf(trait).any():
        raise ValueError(f"groupby is infinite at position {np.isinf(trait).argmax()}.")
    codes = np.where(used, 0, -1)
    if np.count_nonzero(codes == 0) < 3 or np.ptp(trait[codes == 0]) == 0:
        raise ValueError(f"test={test!r} needs at least three values of groupby, not all equal.")
    return Design(("all",), codes, trait=trait)


def _group_design(labels: Any, used: Bools, question: Question, units: str) -> Design:
    omnibus, reference, groups = question.kind == "omnibus", question.reference, question.groups
    codes, levels = encode(labels, "groupby")
    codes = np.where(used, codes, -1)
    sizes = dict(zip(levels, np.bincount(codes[codes >= 0], minlength=len(levels)), strict=True))
    present = [level for level in levels if sizes[level]]
    if len(present) < 2:
        raise ValueError(f"groupby has only the group {some_names(present)}; a test needs two.")
    asked = levels if groups is None else _chosen(groups, levels)
    baseline = None if omnibus else _baseline(reference, levels, present, asked)
    if baseline is not None and sizes[baseline] < 2:
        raise ValueError(
            f"The reference {baseline!r} has {sizes[baseline]} {units}(s); a test needs two."
        )
    asked = [level for level in asked if level != baseline]
    usable = [level for level in asked if sizes[level] >= 2]
    if len(usable) < (2 if omnibus else 1):
        raise ValueError(
            f"Nothing is left to compare: a group needs two {units}s, and can't be its own "
            "reference. For a continuous groupby, use test='pearson' or 'spearman'."
        )
    if skipped := [level for level in asked if sizes[level] < 2]:
        shown = ", ".join(map(repr, skipped[:10])) + (", ..." if len(skipped) > 10 else "")
        warn(f"Skipping {len(skipped)} group(s) with fewer than two {units}s: {shown}.")

    # A group that is skipped still belongs to the others' rest.
    kept = pd.Index(usable if omnibus else present)
    codes = np.append(kept.get_indexer(levels), -1)[codes]
    if omnibus:
        return Design(tuple(kept), codes)
    position = None if baseline is None else int(kept.get_loc(baseline))
    return Design(tuple(kept), codes, tuple(kept.get_indexer(usable).tolist()), position)


def _chosen(groups: Any, levels: list[str]) -> list[str]:
    if is_r_object(groups):
        groups = from_r_vector(groups)
    if isinstance(groups, str) and groups == "all" and groups not in levels:
        return levels
    several = isinstance(groups, Iterable) and not isinstance(groups, str)
    names = [label_text(group) for group in (groups if several else [groups])]
    known = set(levels)
    return list(dict.fromkeys(n if n in known else as_choice(n, "group", levels) for n in names))


def _baseline(
    reference: Any, levels: list[str], present: list[str], asked: list[str]
) -> str | None:
    """The reference level, or None for the rest."""
    if reference is None:
        if len(present) > 2:
            return None
        return present[0] if present[1] in asked else present[1]
    name = as_choice(label_text(reference), "reference", [*levels, REST])
    if name == REST and REST in levels:
        warn(
            "One group is called 'rest', and is taken as the reference. "
            "To compare each group with all the others, leave `reference` out."
        )
    return name if name in levels else None


def pool_reference(labels: pd.Series, question: Question) -> tuple[pd.Series, Question]:
    """Several reference groups become one, named as in "a+b"."""
    several = question.reference
    if isinstance(several, str) or not isinstance(several, Iterable):
        return labels, question
    codes, levels = encode(labels, "groupby")
    if not (names := _chosen(list(several), levels)):
        raise ValueError("reference is an empty list. Name a group, or several to be pooled.")
    name = "+".join(names)
    if len(names) > 1 and name in levels:
        raise ValueError(f"The pooled reference would be called {name!r}, as a group already is.")
    renamed, pooled = pd.factorize(np.array([name if x in names else x for x in levels], object))
    categorical = pd.Categorical.from_codes(np.append(renamed, -1)[codes], pooled)
    return pd.Series(categorical), replace(question, reference=name)


def with_fixed_reference(labels: pd.Series, question: Question) -> Question:
    """The default reference of all the labels, so that each stratum has the same one."""
    if question.kind != "contrast" or question.reference is not None:
        return question
    codes, levels = encode(labels, "groupby")
    present = [levels[code] for code in np.unique(codes[codes >= 0])]
    if len(present) < 2 or (len(present) > 2 and REST in levels):
        return question
    asked = levels if question.groups is None else _chosen(question.groups, levels)
    return replace(question, reference=_baseline(None, levels, present, asked) or REST)


def merge_bystanders(design: Design) -> Design:
    """The groups that no contrast names become one, which needs one row of sums."""
    named = [*design.groups, *([] if design.reference is None else [design.reference])]
    renumbered = np.full(len(design.levels) + 1, len(named))
    renumbered[named], renumbered[-1] = range(len(named)), -1
    return replace(
        design,
        levels=(*(design.levels[each] for each in named), REST)[: len(design.levels)],
        codes=renumbered[design.codes],
        groups=tuple(range(len(design.groups))),
        reference=None if design.reference is None else len(design.groups),
    )


def _warn_if_measurement(block: pd.Series, labels: np.ndarray) -> None:
    """Numbers of pairs or batches are whole, and most are shared by several groups."""
    if block.dtype.kind not in "iuf":
        return
    counts = block.value_counts()
    fractional = bool((counts.index.to_numpy(float) % 1 != 0).any())
    lonely = pd.Series(labels).groupby(block.to_numpy()).transform("nunique") < 2
    if len(counts) > 4 and (fractional or lonely.mean() > 0.25):
        warn(
            f"block has {len(counts):,} different numbers, and each is taken as a category of its "
            "own. To adjust for a measurement such as age, pass it in covariates instead."
        )


def _check_blocks(design: Design, paired: bool) -> None:
    assert design.blocks is not None
    if design.trait is not None:
        return
    n_blocks = design.blocks.max() + 1
    lonely = 0
    kept = design.codes >= 0
    slots = design.codes[kept] * n_blocks + design.blocks[kept]
    table = np.bincount(slots, minlength=len(design.levels) * n_blocks).reshape(-1, n_blocks)
    if not design.groups and np.count_nonzero(table, axis=0).max() < 2:
        raise ValueError(
            "No block holds two groups, so nothing can be compared within blocks. If each sample "
            "belongs to one group, use sample_key without block."
        )
    totals = table.sum(axis=0)
    for group, name in zip(design.groups, design.contrasts, strict=False):
        other = totals - table[group] if design.reference is None else table[design.reference]
        counts = np.array([other, table[group]])
        if not (counts > 0).all(axis=0).any():
            raise ValueError(
                f"No block holds both {name!r} and its reference, so nothing can be compared "
                "within blocks. If each sample belongs to one group, use sample_key without block."
            )
        if paired and counts.max() > 1:
            raise ValueError(
                f"test='paired' needs one observation of {name!r} and one of its reference in each "
                f"block, but a block has {counts.max()} on one side. Use test='t' with block, "
                "or sample_key to aggregate cells."
            )
        lonely = max(lonely, int((counts.sum(axis=0) == 1).sum()))
    if paired and lonely:
        warn(f"{lonely} observation(s) have no partner, and are left out of the paired test.")
