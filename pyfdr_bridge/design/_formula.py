"""The model that a formula describes (Wilkinson and Rogers 1973).

formulaic parses the formula and codes its factors, but is shown only placeholders for columns,
quoted text and levels, so any name works and none reaches its evaluator.
"""

import re
from collections import Counter
from collections.abc import Iterable
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice
from .._util._typing import Bools, Floats
from .._util._warnings import warn
from ._contrasts import Coefficient, Contrast, Part, resolve_contrasts, weights_text
from ._expressions import Variable, Words
from ._model import Model, Span, check_width

_PLACEHOLDER = re.compile(r"v(\d+)(?:\[(T\.)?(\d+)\])?")
_MOST_PRODUCTS = 50_000


def formula_columns(formula: str, available: Iterable[str]) -> list[str]:
    """The columns that a formula reads, each of which must be `available` once."""
    counts = Counter(available)
    words, terms = _parse(formula)
    names = [name for term in terms for code in term for name in words.columns_read(code)]
    for name in names:
        if counts[as_choice(name, "column in the design:", map(str, counts))] > 1:
            raise ValueError(f"The design names {name!r}, but several columns have that name.")
    return list(dict.fromkeys(names))


def formula_model(
    formula: str, contrast: Contrast, table: pd.DataFrame, *, rows: Bools | None = None
) -> Model:
    """The model matrix of a formula, without its redundant columns, and its contrasts.

    Args:
        formula: such as "~ batch + genotype * treatment", in formulaic's syntax or R's.
        contrast: see `resolve_contrasts`. None is the last term.
        table: a row for each observation, without missing values. Errors name them by its index.
        rows: the observations of one stratum. The levels, and so the meaning of each contrast, are
            those of the whole table. What the stratum can't estimate is left out with a warning;
            without `rows` it is an error.
    """
    table = table.rename(columns=str)
    formula_columns(formula, table.columns)
    words, terms = _parse(formula)
    codes = dict.fromkeys(code for term in terms for code in term)
    variables = {code: words.evaluate(code, table, rows) for code in codes}
    n_rows = len(table) if rows is None else int(rows.sum())
    present = set(map(frozenset, terms))
    widths = {":".join(map(words.text, term)): _width(term, present, variables) for term in terms}
    check_width(widths, n_rows, len(table))
    matrix, coefficients = _coded(words, terms, variables, n_rows)
    names = [coefficient.name for coefficient in coefficients]
    span = Span(matrix, names)
    if contrast is None and coefficients[-1].term != (last := tuple(map(words.text, terms[-1]))):
        raise ValueError(
            f"The design's last term, {':'.join(last)}, has one level: nothing to test."
        )
    contrasts = resolve_contrasts(contrast, coefficients, matrix)
    if rows is None:
        for weights in contrasts.values():
            if (column := span.obstacle(weights)) is not None:
                raise ValueError(span.explain(column))
    else:
        named = {words.text(code): variable for code, variable in variables.items()}
        contrasts = _estimable(contrasts, span, coefficients, named)
    return span.model(contrasts)


def _estimable(
    contrasts: dict[str, Floats],
    span: Span,
    coefficients: list[Coefficient],
    variables: dict[str, Variable],
) -> dict[str, Floats]:
    """Of an F test, the comparisons that remain are still tested; a single one under its name."""
    kept, notes = {}, []
    for name, weights in contrasts.items():
        if (column := span.obstacle(weights)) is None:
            kept[name] = weights
            continue
        cause = _absent_levels(coefficients[column], variables) or span.explain(column)
        part, outcome = span.estimable_part(weights), "can't be estimated"
        if len(part) == 1:
            kept[single := weights_text(part[0], span.names)] = part
            outcome = f"comes down to {single!r}"
        elif len(part):
            kept[name], outcome = part, f"is tested on {len(part)} degrees of freedom only"
        notes.append(f"The contrast {name!r} {outcome}. {cause}")
    if not kept:
        raise ValueError(notes[0])
    for note in notes:
        warn(note)
    return kept


def _absent_levels(coefficient: Coefficient, variables: dict[str, Variable]) -> str | None:
    for name, level, reference in coefficient.parts:
        if isinstance(factor := variables[name], pd.Categorical):
            if reference is not None and not (factor == reference).any():
                return f"It has no observation of {reference!r}, the reference level of {name}."
            if not (factor == level).any():
                return f"It has no observation of {level!r}, a level of {name}."
    return None


def _parse(formula: str) -> tuple[Words, list[tuple[str, ...]]]:
    """Each term is the code of its variables. The intercept has none."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    if not isinstance(formula, str):
        raise TypeError(
            f'design must be a formula as text, like "~ batch + group", not {formula!r}.'
        )
    if not formula.strip().strip("~ "):
        raise ValueError('The design is empty. Write it like "~ batch + group".')
    words = Words(formula)
    if re.search(r"\(\s*1\s*\|", words.code):
        raise ValueError("A design has no random terms. For (1 | donor), pass random='donor'.")
    try:
        _count_products(DefaultFormulaParser().get_ast(words.code))
        parsed = Formula(words.code)
    except OverflowError:
        raise ValueError(
            f"The design {formula!r} multiplies out to more than {_MOST_PRODUCTS:,} terms. Lower "
            "its power, or write out the interactions that matter."
        ) from None
    except (FormulaicError, SyntaxError, ValueError, KeyError, IndexError) as error:
        reason = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        raise ValueError(
            f"The design {formula!r} can't be read: {words.text(reason)}. Write it like "
            '"~ batch + group", with `backticks` around a name that has spaces or signs.'
        ) from None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(
            f"The design {formula!r} has several parts. The genes are the response, so give only "
            'a right-hand side, like "~ batch + group".'
        )
    terms = [() if str(term) == "1" else tuple(x.expr for x in term.factors) for term in parsed]
    for term in terms:
        if any(map(words.is_constant, term)):
            text = ":".join(map(words.text, term))
            raise ValueError(f"The design's term {text} holds a constant. Put arithmetic in I().")
    return words, terms


def _count_products(node: Any) -> int:
    """How many terms formulaic would form, repeats included, before it takes the time to."""
    counts = [_count_products(each) for each in getattr(node, "args", ())]
    symbol = node.operator.symbol if len(counts) == 2 else None
    if symbol == "**" and (power := str(getattr(node.args[1], "token", ""))).isdigit():
        count = max(counts[0], 2) ** min(int(power), 64)
    else:
        count = (prod(counts) if symbol in ("*", ":") else 0) + (symbol != ":") * sum(counts)
    if count > _MOST_PRODUCTS:
        raise OverflowError
    return max(count, 1)


def _width(
    term: tuple[str, ...], terms: set[frozenset[str]], variables: dict[str, Variable]
) -> int:
    """A term's columns. A factor has one fewer if the term without it is in the model too."""
    return prod(
        len(each.categories) - (frozenset(term) - {code} in terms)
        if isinstance(each := variables[code], pd.Categorical)
        else prod(each.shape[1:])
        for code in term
    )


def _coded(
    words: Words, terms: list[tuple[str, ...]], variables: dict[str, Variable], n_rows: int
) -> tuple[Floats, list[Coefficient]]:
    from formulaic import Formula
    from formulaic.parser import DefaultFormulaParser

    # As in R, the variable that the formula names first varies fastest in every interaction.
    written = [token.token for token in DefaultFormulaParser().get_tokens(words.code)]
    codes = sorted(variables, key=written.index)
    masked = [":".join(f"v{at}" for at in sorted(map(codes.index, term))) or "1" for term in terms]
    coded = Formula(masked, _ordering="none").get_model_matrix(
        pd.DataFrame(index=range(n_rows)),
        context={f"v{at}": _masked(variables[code]) for at, code in enumerate(codes)},
        output="numpy",
        na_action="ignore",
    )
    spec, coefficients = coded.model_spec, []
    columns = spec.column_names
    for term, positions in zip(terms, spec.term_indices.values(), strict=True):
        texts = {code: words.text(code) for code in term}
        for at in positions:
            found = {codes[int(v)]: rest for v, *rest in _PLACEHOLDER.findall(columns[at])}
            parts = (_part(texts[x], variables[x], *found[x]) for x in term if x in found)
            coefficients.append(Coefficient(tuple(texts.values()), tuple(parts)))
    return np.array(coded, dtype=np.float64), coefficients


def _masked(variable: Variable) -> Any:
    if isinstance(variable, pd.Categorical):
        return pd.Series(variable.rename_categories(range(len(variable.categories))))
    return variable if variable.ndim == 1 else dict(enumerate(variable.T))


def _part(text: str, variable: Variable, treated: str, index: str) -> Part:
    if isinstance(variable, pd.Categorical):
        levels = variable.categories
        return Part(text, levels[int(index)], levels[0] if treated else None)
    return Part(text, str(int(index) + 1) if index else None, None)
