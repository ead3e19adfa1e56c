"""From what a user names as the contrast to weights on a formula's coefficients."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations, product
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._util._checks import as_choice, some_names
from .._util._typing import Floats
from .._util._warnings import warn
from ._labels import label_text

_One: TypeAlias = str | Sequence[str | float] | np.ndarray
Contrast: TypeAlias = _One | Mapping[str, _One] | None

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_FACTOR_CALL = re.compile(r"(?:C|factor|as_factor|relevel)\((`[^`]*`|[\w.]+)[,)]")
_MAX_REORDERED = 4  # the spellings of an interaction multiply with its variables


class Part(NamedTuple):
    """A variable's share in a coefficient: a slope, a level, or a level less the reference."""

    variable: str
    level: str | None
    reference: str | None


class Coefficient(NamedTuple):
    """A column of the model matrix, and its term's variables. The intercept has neither."""

    term: tuple[str, ...]
    parts: tuple[Part, ...]

    @property
    def name(self) -> str:
        names = [
            variable if level is None else f"{variable}[{'' if reference is None else 'T.'}{level}]"
            for variable, level, reference in self.parts
        ]
        return ":".join(names) or "Intercept"


def resolve_contrasts(
    contrast: Contrast, coefficients: list[Coefficient], matrix: Floats
) -> dict[str, Floats]:
    """Named matrices with a column for each coefficient.

    Args:
        contrast: a term; a coefficient, by formulaic's name, R's, or its level alone; a linear
            expression in those; a weight for each coefficient; [factor, level, other level]; a list
            of texts, each tested by itself; or a dict of named ones, in which a list is tested
            jointly. None is the last term.
        coefficients: the matrix's columns.
        matrix: the model's, whatever its rank.
    """
    reader = _Reader(coefficients, matrix)
    if contrast is None:
        return dict([reader.term(coefficients[-1].term)])
    if isinstance(contrast, Mapping):
        found = {
            str(name): np.vstack([weights for _, weights in reader.each(one)])
            for name, one in contrast.items()
        }
    else:
        found = dict(reader.each(contrast))
    if not found:
        raise ValueError(f"The contrast is empty. {reader.choices}")
    return found


def weights_text(weights: Floats, names: Sequence[str]) -> str:
    """A contrast as it could be typed, from its last coefficient to its first."""
    summands = [
        f"{'-' if weights[at] < 0 else '+'} {abs(weights[at]):g} * ".replace(" 1 * ", " ")
        + names[at]
        for at in np.flatnonzero(weights)[::-1]
    ]
    return " ".join(summands).removeprefix("+ ")


def _constant(coefficients: list[Coefficient], matrix: Floats) -> Floats:
    """The coefficients of a gene that is 1 in every observation, if the model has such."""
    for term in dict.fromkeys(each.term for each in coefficients):
        own = np.array([each.term == term for each in coefficients], dtype=np.float64)
        if (matrix @ own == 1).all():  # this counts a level that a stratum lacks, too
            return own
    lengths = np.linalg.norm(matrix, axis=0) + ~matrix.any(axis=0)
    scaled = np.linalg.lstsq(matrix / lengths, np.ones(len(matrix)))[0]
    scaled[np.abs(scaled) < 1e-8] = 0
    return scaled / lengths * np.allclose(matrix @ (scaled / lengths), 1)


class _Reader:
    """Reads contrasts for one model.

    A factor's reference level has no coefficient, but may be named, as in "ko - wt". It is given
    a place after the coefficients', and dropped once its factor's weights are seen to cancel.
    """

    def __init__(self, coefficients: list[Coefficient], matrix: Floats) -> None:
        self.coefficients, self.size = coefficients, len(coefficients)
        references = {
            Coefficient(each.term, (each.parts[0]._replace(level=each.parts[0].reference),)): None
            for each in coefficients
            if len(each.term) == 1 and each.parts[0].reference is not None
        }
        self.places = [*coefficients, *references]
        self.spellings = _index_spellings(self.places)
        self.terms = {
            form(":".join(spelling)): term
            for form in (_squeezed, str)
            for term in dict.fromkeys(each.term for each in coefficients)
            for order in _orders(term)
            for spelling in product(*map(_variable_spellings, order))
        }
        self.constant = _constant(coefficients, matrix)
        terms = dict.fromkeys(":".join(each.term) for each in coefficients if each.term)
        self.choices = (
            f"The coefficients are {some_names([each.name for each in coefficients], 40)}; the "
            f"terms are {some_names(list(terms), 20) or 'none'}."
        )

    def _term_named(self, text: str) -> tuple[str, ...]:
        return self.terms.get(text) or self.terms.get(_squeezed(text), ())

    def each(self, contrast: _One) -> list[tuple[str, Floats]]:
        listed = isinstance(contrast, Sequence | np.ndarray) and not isinstance(contrast, str)
        items: list[Any] = list(contrast) if listed else [contrast]
        if len(items) == 3 and isinstance(items[0], str) and (pair := self._difference(*items)):
            return [pair]
        if items and all(isinstance(item, str) for item in items):
            return [self.text(str(item)) for item in items]
        return [("contrast", self._numbers(contrast))]

    def _difference(self, factor: str, *levels: object) -> tuple[str, Floats] | None:
        """DESeq2's [factor, level, other level], where a level is read as nothing else."""
        term, texts = self._term_named(factor), list(map(label_text, levels))
        places = {
            each.parts[0].level: at
            for at, each in enumerate(self.places)
            if each.term == term and len(term) == 1 and each.parts[0].level is not None
        }
        if not places or (all(isinstance(x, str) for x in levels) and set(texts) - set(places)):
            return None
        first, second = (places[as_choice(text, f"level of {factor}", places)] for text in texts)
        name, columns = "{0}[{1}] - {0}[{2}]".format(factor, *texts), np.arange(self.size)
        return name, self._checked(np.array([1.0 * (columns == first) - (columns == second)]), name)

    def _numbers(self, contrast: _One) -> Floats:
        weights = np.atleast_2d(np.asarray(contrast, dtype=object))
        if weights.shape[1:] != (self.size,) or not all(isinstance(x, Real) for x in weights.flat):
            raise ValueError(
                f"A contrast is text, or a number for each of the {self.size} coefficients, not "
                f"{contrast!r}. {self.choices}"
            )
        return self._checked(weights.astype(np.float64), str(contrast))

    def term(self, term: tuple[str, ...]) -> tuple[str, Floats]:
        own = [at for at, each in enumerate(self.coefficients) if each.term == term]
        weights, names = np.eye(self.size)[own], [self.coefficients[at].name for at in own]
        levels = self.constant[own]
        if term and levels.any():
            # Without an intercept these are the groups' means, and it is their differences that
            # the term stands for.
            base = int(np.flatnonzero(levels)[0])
            weights = np.delete(weights - np.outer(levels / levels[base], weights[base]), base, 0)
            names = [f"{name} - {names[base]}" for name in names if name != names[base]]
        if not names:
            raise ValueError(f"The term {':'.join(term)!r} has one level: nothing to test.")
        return names[0] if len(names) == 1 else ":".join(term), np.round(weights, 10) + 0.0

    def text(self, text: str) -> tuple[str, Floats]:
        if term := self._term_named(text):
            return self.term(term)
        try:
            with np.errstate(all="ignore"):
                weights = _linear(ast.parse(self._masked(text), mode="eval").body, len(self.places))
        except SyntaxError:
            weights = None
        if not isinstance(weights, np.ndarray):
            raise ValueError(
                f"The contrast {text!r} isn't a sum of coefficients, each perhaps times a number. "
                f"Put `backticks` around a level that looks like a number. {self.choices}"
            )
        for at, place in enumerate(self.places[self.size :], self.size):
            if (
                weights[at]
                and abs(weights[[x.term == place.term for x in self.places]].sum()) > 1e-9
            ):
                raise ValueError(
                    f"In the contrast {text!r}, {place.parts[0].level!r} is the reference level, "
                    f"which can only be compared with other levels of {place.term[0]!r}. "
                    f"{self.choices}"
                )
        return text.strip(), self._checked(weights[None, : self.size], text)

    def _masked(self, text: str) -> str:
        """The text with `b7` for the coefficient in place 7. The longest name that fits wins."""
        longest_first = sorted(self.spellings, key=len, reverse=True)
        rest, masked = text.strip(), []
        while rest:
            name = next((each for each in longest_first if _starts_with(rest, each)), None)
            if name is not None:
                if len(places := self.spellings[name]) > 1:
                    meanings = some_names([self.places[at].name for at in sorted(places)])
                    raise ValueError(f"In the contrast, {name!r} could be any of {meanings}.")
                masked.append(f"b{min(places)}")
            elif found := _NUMBER.match(rest) or re.match(r"[-+*/()]", rest):
                masked.append(name := found[0])
            else:
                unknown = re.split(r"\s+[-+*/]\s", rest)[0]
                raise ValueError(f"The design has no coefficient {unknown!r}. {self.choices}")
            rest = rest[len(name) :].lstrip()
        return " ".join(masked)

    def _checked(self, weights: Floats, text: str) -> Floats:
        if not (np.isfinite(weights).all() and weights.any()):
            raise ValueError(f"The contrast {text!r} is zero or infinite, so it tests nothing.")
        shift = np.abs(weights @ self.constant) > 1e-8 * (np.abs(weights) @ np.abs(self.constant))
        if shift.any() and all(each.term for each in self.coefficients):
            warn(
                f"The contrast {text!r} tests whether expression is zero, not whether it differs: "
                "without an intercept a level's coefficient is its mean. Subtract another level, "
                "so that the weights sum to zero."
            )
        return weights


def _linear(node: ast.expr, size: int) -> Floats | float | None:
    """Weights, a plain number, or None for whatever isn't linear in the coefficients."""
    match node:
        case ast.Name(id=name):
            return (np.arange(size) == int(name[1:])).astype(np.float64)
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.UnaryOp(op=op, operand=operand) if (value := _linear(operand, size)) is not None:
            return -value if isinstance(op, ast.USub) else value
        case ast.BinOp():
            left, right = _linear(node.left, size), _linear(node.right, size)
            if left is None or right is None:
                return None
            match node.op, np.ndim(left), np.ndim(right):
                case (ast.Add(), 0, 0) | (ast.Add(), 1, 1):
                    return left + right
                case (ast.Sub(), 0, 0) | (ast.Sub(), 1, 1):
                    return left - right
                case (ast.Mult(), 0, _) | (ast.Mult(), _, 0):
                    return left * right
                case ast.Div(), _, 0:
                    return left / right
    return None


def _index_spellings(places: list[Coefficient]) -> dict[str, set[int]]:
    """The places that each spelling may mean. A bare level never hides a full name."""
    full, bare = defaultdict(set), defaultdict(set)
    for at, each in enumerate(places):
        for order in _orders(each.parts):
            for spelling in product(*map(_part_spellings, order)):
                full[":".join(spelling) or "Intercept"].add(at)
            bare[":".join(part.level or part.variable for part in order)].add(at)
    spellings = {**bare, **full, **{each.name: {at} for at, each in enumerate(places)}}
    quoted = {f"`{name}`": found for name, found in spellings.items()}
    # Without backticks, what could be arithmetic is arithmetic.
    return quoted | {
        name: found
        for name, found in spellings.items()
        if not _NUMBER.fullmatch(name.lstrip("+-")) and name not in "+-*/()"
    }


def _part_spellings(part: Part) -> Iterator[str]:
    for variable in _variable_spellings(part.variable):
        if part.level is None:
            yield variable
            continue
        yield from (f"{variable}[T.{part.level}]", f"{variable}[{part.level}]")
        yield variable + part.level
        if part.level in ("True", "False"):
            yield variable + part.level.upper()


def _variable_spellings(variable: str) -> set[str]:
    """As formulaic prints it, as R does, without spaces, and a factor by its column alone."""
    in_r = variable.replace(" ** ", "^").replace("as_", "as.", variable.startswith("as_"))
    spellings = {variable, in_r, f"`{variable}`"}
    spellings.add(re.sub(r"(?<=\w)=(?!=)", " = ", in_r.replace("'", '"')))
    if "(" in variable:
        spellings |= {each.replace(" ", "") for each in spellings}
    if column := _FACTOR_CALL.match(variable):
        spellings.add(column[1].strip("`"))
    return spellings


def _orders(items: tuple) -> Iterator[tuple]:
    return permutations(items) if len(items) <= _MAX_REORDERED else iter([items])


def _squeezed(text: str) -> str:
    return "".join(text.split())


def _starts_with(text: str, name: str) -> bool:
    return text.startswith(name) and not re.match(r"[\w.:\[]", text[len(name) :])
