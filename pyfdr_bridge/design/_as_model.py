"""A design of groups as a model matrix, and one contrast of a model as such a design."""

import re

import numpy as np
import pandas as pd
from scipy import linalg

from .._util._typing import Bools, Floats, Ints
from ._design import Design
from ._labels import label_text
from ._model import Model, check_rank, check_width, covariate_columns

# A column with more values than this is a measurement.
_MOST_LEVELS = 3
_CELLS_PER_BLOCK = 20
# A level's name, as it follows its variable's in a coefficient's.
_LEVEL = re.compile(r"\[.*?\](?=:|$)")


def design_model(design: Design, covariates: pd.DataFrame | None, trait: str = "groupby") -> Model:
    """Over the observations that the design uses: a mean for each group, blocks and covariates."""
    used, k = design.codes >= 0, len(design.levels)
    if design.trait is None:
        own, names = np.eye(k)[design.codes[used]], [f"group {name}" for name in design.levels]
    else:
        own, names = np.column_stack([np.ones(used.sum()), design.trait[used]]), ["mean", trait]
    columns = [own]
    if design.blocks is not None:
        check_width({"block": int(design.blocks.max())}, len(own), len(own))
        columns.append(design.blocks[used, None] == np.arange(1, design.blocks.max() + 1))
        names += [f"block {number + 2}" for number in range(columns[-1].shape[1])]
    if covariates is not None:
        adjusted, their_names = covariate_columns(covariates[used])
        columns.append(adjusted)
        names += their_names
    matrix = np.hstack(columns)
    check_rank(matrix, names)
    contrasts = zip(design.contrasts, _contrasts(design, np.eye(len(names))), strict=True)
    return Model(matrix, tuple(names), dict(contrasts))


def _contrasts(design: Design, unit: Floats) -> list[Floats]:
    k = len(design.levels)
    if design.trait is not None:
        return [unit[1:2]]
    if not design.groups:
        return [unit[1:k] - unit[0]]
    if design.reference is not None:
        return [unit[[group]] - unit[design.reference] for group in design.groups]
    rests = (np.where(np.arange(k) == group, 0, design.sizes) for group in design.groups)
    return [
        unit[[g]] - rest @ unit[:k] / rest.sum()
        for g, rest in zip(design.groups, rests, strict=True)
    ]


def contrast_design(model: Model, name: str, used: Bools) -> Design | None:
    """The contrast as two groups or a trait, with the rest of the model as covariates.

    None if it is an F test, an interaction of factors, or involves the intercept.
    """
    contrast = model.contrasts[name]
    others = model.matrix @ linalg.null_space(contrast)
    ones = np.ones(len(others))
    if len(contrast) > 1 or not np.allclose(others @ np.linalg.lstsq(others, ones)[0], 1):
        return None
    tested = np.zeros(used.size)
    tested[used] = model.matrix @ contrast[0] / (contrast[0] @ contrast[0])
    varying = np.ptp(model.matrix, axis=0) > 0
    if np.count_nonzero(contrast) == 1 and not varying.all():
        covariates = model.matrix[:, varying & (contrast[0] == 0)]
    else:  # any basis of what is left once the intercept is taken out
        centred = others - others.mean(axis=0)
        covariates = np.linalg.svd(centred, full_matrices=False).U[:, : others.shape[1] - 1]
    adjusted = np.zeros((used.size, covariates.shape[1]))
    adjusted[used], tested = covariates.round(9), tested.round(9)

    # Observations that share their factors' levels tell nothing unless they differ in the contrast.
    factors = [each for each in adjusted[used].T if np.unique(each).size <= _MOST_LEVELS]
    if factors:
        varies = pd.Series(tested[used]).groupby(factors).transform("nunique") > 1
        used = used.copy()
        used[used] = varies
    if not used.any():
        return None
    adjusted = (adjusted * used[:, None])[:, np.ptp(adjusted[used], axis=0) > 0]
    kept = adjusted if adjusted.size else None
    steps = np.round(tested - tested[used].min(), 8)
    if set(np.unique(steps[used])) == {0, 1}:
        codes = np.where(used, steps, -1).astype(np.int64)
        return Design(("", name), codes, (1,), 0, covariates=kept)
    return Design((name,), np.where(used, 0, -1), trait=tested, covariates=kept)


def variables_of(model: Model, variables: pd.DataFrame) -> tuple[set[str], list[set[str]]]:
    """The formula's variables that its contrasts are about, and those that each column reads."""
    patterns = {x: re.compile(rf"(?<![\w.]){re.escape(x)}(?![\w.])") for x in variables}
    terms = [_LEVEL.sub("", name) for name in model.names]
    read = [{x for x, pattern in patterns.items() if pattern.search(term)} for term in terms]
    involved = np.flatnonzero(np.vstack([*model.contrasts.values()]).any(axis=0))
    return {name for column in involved for name in read[column]}, read


def as_two_groups(
    model: Model, variables: pd.DataFrame, used: Bools
) -> tuple[str, Design, pd.DataFrame | None] | None:
    """A formula that compares two groups, as their column, their design and its covariates."""
    (tested, read), (contrast, *more) = variables_of(model, variables), model.contrasts.values()
    if more or len(contrast) > 1 or len(tested) != 1 or any(x > tested for x in read):
        return None
    codes, levels = pd.factorize(variables[name := tested.pop()][used])
    if len(levels) != 2 or np.bincount(codes).min() < 2:
        return None
    members = np.eye(2)[codes]
    means = np.linalg.lstsq(model.matrix, members)[0]
    weights = contrast[0] @ means
    if not (np.allclose(model.matrix @ means, members) and np.allclose(np.sort(weights), [-1, 1])):
        return None
    order, spread = np.argsort(weights), np.full(used.size, -1)
    spread[used] = order[codes]
    design = Design(tuple(label_text(levels[at]) for at in order), spread, (1,), 0)
    others = [at for at, own in enumerate(read) if own - {name}]
    if len(others) + 2 > len(read):  # without an intercept, a factor has a column for every level
        columns = np.hstack([members, model.matrix[:, others]])
        unexplained = np.diag(np.linalg.qr(columns / np.linalg.norm(columns, axis=0)).R)
        del others[int(np.abs(unexplained[2:]).argmin())]
    adjusted = np.zeros((used.size, len(others)))
    adjusted[used] = model.matrix[:, others]
    names = [model.names[at] for at in others]
    return name, design, pd.DataFrame(adjusted, columns=names) if others else None


def as_blocks(columns: Floats, blocks: Ints | None, cells: bool) -> tuple[Ints, Bools] | None:
    """The blocks that independent covariates amount to, and which of the columns remain slopes.

    For samples that is so only of a lone factor. Cells are many enough to cross all factors.
    """
    slopes = np.array([cells and np.unique(each).size > 2 for each in columns.T], dtype=bool)
    factors = np.column_stack(
        [np.zeros(len(columns)) if blocks is None else blocks, columns[:, ~slopes]]
    )
    patterns = pd.factorize(np.array([row.tobytes() for row in factors + 0.0], dtype=object))[0]
    lone = blocks is None and not slopes.any() and patterns.max() == columns.shape[1]
    crossed = (
        cells and not slopes.all() and _CELLS_PER_BLOCK * (patterns.max() + 1) <= len(patterns)
    )
    return (patterns, slopes) if lone or crossed else None
