"""Reads a sample sheet, and matches it to samples by name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from ..._util._arrow import from_arrow
from ..._util._typing import Ints
from ..._util._warnings import warn
from .._source import Source, option, refuse_options
from ._numbers import MISSING_LABELS, looks_numeric, read_numbers
from ._read import ReadOptions, load_table
from ._table import JOINT, Segment, Table, listed, simplified

_FILE_ENDING = re.compile(
    r"\.(bam|sam|cram|cel|txt|tsv|csv|tab|out|counts?|htseq)(\.gz)?\s*$", re.I
)
_WORD_END = re.compile(r"(?<=.)(?=[\W_]|Aligned)|\Z")  # STAR joins its ending to the name
_EXTENSION = re.compile(r"\..*[a-z].*", re.I)
# More names than this are of cells or genes, and not of files.
_MOST_FILES = 20_000
_USUAL_NAMES = {"sample", "sampleid", "samplename", "barcode", "group", "condition"}


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _loosely(name: str) -> str:
    """What survives case, R's make.names (1-a becomes X1.a) and a spreadsheet (007 becomes 7)."""
    text = re.sub(r"^x(?=\d)", "", _folded(name))
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"[\W_]", ".", text))


def is_file_name(name: str) -> bool:
    return _FILE_ENDING.search(name) is not None


def _path(name: str) -> list[str]:
    return re.split(r"[/\\]", name.strip().rstrip("/\\"))


def _stems(name: str) -> Iterator[tuple[str, str]]:
    """What a name begins with, the longest first, and what follows that but for an extension."""
    *folders, file = _path(name)
    ends = [len(file)] if looks_numeric(file) else [x.start() for x in _WORD_END.finditer(file)]
    yield from ((_loosely(file[:end]), _EXTENSION.sub("", file[end:])) for end in ends[::-1])
    yield from ((_loosely(folder), "/") for folder in folders[-1:])


def _one_to_one(names: Mapping[int, str], keys: Mapping[int, str]) -> dict[int, int]:
    uses, listings = Counter(names.values()), Counter(keys.values())
    places = {form: at for at, form in keys.items()}
    return {i: places[form] for i, form in names.items() if uses[form] == listings[form] == 1}


def _by_stem(long: Mapping[int, str], short: Mapping[int, str], any_ending: bool) -> dict[int, int]:
    """Each long name goes with the longest short one that it begins with, if they end alike."""
    forms = {at: _loosely(_FILE_ENDING.sub("", _path(name)[-1])) for at, name in short.items()}
    known = set(forms.values()) - {""}
    found = {i: next((x for x in _stems(name) if x[0] in known), None) for i, name in long.items()}
    stems = {i: each for i, each in found.items() if each}
    endings = Counter(ending for _, ending in stems.values())
    # Where endings differ, they may be what tells samples or quantities apart.
    usual = [ending for ending, count in endings.items() if any_ending and 2 * count > len(stems)]
    allowed = [""] if "" in endings else usual
    return _one_to_one({i: stem for i, (stem, ending) in stems.items() if ending in allowed}, forms)


def match_names(names: Sequence[str], keys: Sequence[str]) -> Ints:
    """For each name, its position among the keys, or -1. A loose match must be one to one."""
    exact = {key.strip(): position for position, key in enumerate(keys) if key.strip()}
    found = np.array([exact.get(name.strip(), -1) for name in names], dtype=np.intp)
    taken = set(found.tolist())
    lost = {i: names[i] for i in np.flatnonzero(found < 0).tolist()}
    spare = {at: key for key, at in exact.items() if at not in taken}
    if not (lost and spare):
        return found
    best = _one_to_one(*({i: _loosely(x) for i, x in side.items()} for side in (lost, spare)))
    if len(lost) + len(spare) <= _MOST_FILES:
        any_ending = taken == {-1}
        backwards = {i: at for at, i in _by_stem(spare, lost, any_ending).items()}
        best = max(best, _by_stem(lost, spare, any_ending), backwards, key=len)
    found[list(best)] = list(best.values())
    return found


def _all_spellings(names: Iterable[str]) -> set[str]:
    return {form for name in names for form in (_loosely(name), *dict(_stems(name)))} - {""}


class SampleSheet(NamedTuple):
    """A sheet whose column of names may still be open: the samples' own names settle it."""

    table: Table
    candidates: dict[int, list[str]]
    given: pd.DataFrame | None = None  # the labels, if they came as a DataFrame

    @property
    def by_position(self) -> bool:
        return self.table.description.by_position

    def hint(self) -> Callable[[list[str]], bool]:
        """Whether a row of another table is a header of sample names."""
        keys = [
            (len(set(names) - {""}), _all_spellings(names)) for names in self.candidates.values()
        ]
        keys = [(count, key) for count, key in keys if count > len(self.table) / 2]

        def names_samples(cells: list[str]) -> bool:
            first = _all_spellings(cells[:1])
            if any(map(looks_numeric, cells[1:])) and any(first & key for _, key in keys):
                return False  # a sample's own row, whose values may equal the ages in the sheet
            forms = _all_spellings(cells)
            return any(len(forms & key) >= max(2, min(n, len(cells)) / 2) for n, key in keys)

        return names_samples

    def overlap(self, names: Sequence[str]) -> dict[int, int]:
        """For each candidate column, how many of its entries are among the names."""
        return {
            j: len(set(match_names(names, keys).tolist()) - {-1})
            for j, keys in self.candidates.items()
        }

    def listed_among(self, names: Sequence[str]) -> int:
        """How many of the sheet's samples are among the names."""
        return max(self.overlap(names).values())

    def name_column(self, names: Sequence[str], where: str) -> int:
        overlap = self.overlap(names)
        best = [j for j, count in overlap.items() if count == max(overlap.values())]
        if not overlap[best[0]]:
            raise ValueError(
                f"No sample of {self.table.source} ({listed(self.candidates[best[0]], 3)}) is "
                f"named in {where} ({listed(names, 3)}). Samples are matched by name, never by "
                "position: give them the same names in both."
            )
        # A patient's name may begin that of a sample, which is no rival to the name itself.
        best = [j for j in best if not set(names).isdisjoint(self.candidates[j])] or best
        if len({match_names(names, self.candidates[j]).tobytes() for j in best}) > 1:
            raise ValueError(
                f"The columns {listed(self.table.names[j] for j in best)} of {self.table.source} "
                f"match the samples equally well. Choose with {option('sample_column')}."
            )
        return best[0]

    def to_frame(self, column: int) -> pd.DataFrame:
        table, keys = self.table, self.candidates[column]
        first: dict[str, int] = {}
        for position, key in enumerate(keys):
            if key and first.setdefault(key, position) != position:
                raise ValueError(
                    f"{table.describe(position, column)}, as line {table.row(first[key]).line} "
                    "does, with other labels. List each sample once."
                )
        if self.given is not None:
            return self.given.set_axis(keys)
        others = [j for j in range(len(table.names)) if j != column]
        columns = zip(others, table.columns(others), strict=True)
        values = [labels_of(table, j, cells) for j, cells in columns]
        index = pd.Index(keys, name=table.names[column] or None)
        frame = pd.DataFrame(dict(zip(storable_names(table, others), values, strict=True)), index)
        return frame[index != ""]


def storable_names(table: Table, columns: Sequence[int], taken: Sequence[str] = ()) -> list[str]:
    """Names that AnnData can save: none empty, none twice."""
    names: list[str] = []
    for j in columns:
        name = table.names[j] or f"column_{j + 1}"
        names.append(f"{name}_{j + 1}" if name in (*names, *taken, "_index") else name)
    return names


def as_labels(cells: list[str]) -> list[str]:
    """Without what can't be seen: outer spaces, and the two ways to encode an accent."""
    return [unicodedata.normalize("NFC", cell.strip()) for cell in cells]


def labels_of(table: Table, column: int, cells: list[str]) -> Any:
    """Numbers where they lose nothing, so that they sort as numbers and can be correlated."""
    texts = [None if label.casefold() in MISSING_LABELS else label for label in as_labels(cells)]
    distinct = {text for text in texts if text is not None}
    if (stated := table.levels.get(table.names[column])) is not None:
        levels = dict.fromkeys(as_labels([*stated, *sorted(distinct)]))
        return pd.Categorical(texts, [level for level in levels if level in distinct])
    if all(looks_numeric(text) and not re.match(r"0\d|\d{16}", text) for text in distinct):
        with suppress(ValueError):
            numbers = read_numbers(table, [column])[:, 0]
            present = numbers[~np.isnan(numbers)]
            if np.unique(present).size == len(distinct):
                whole = (present == np.round(present)).all() and (np.abs(present) < 2**53).all()
                return pd.array(numbers, dtype="Int64") if whole else numbers
    return pd.Categorical(texts)


def load_sheet(
    source: Source,
    sample_column: str | int | None,
    expected: Sequence[str] = (),
    /,
    **options: Unpack[ReadOptions],
) -> SampleSheet:
    """`expected` has names of columns that the caller knows of, which mark the header."""
    known = {simplified(str(name)) for name in (*expected, sample_column) if name is not None}

    def hint(cells: list[str]) -> bool:
        names = set(map(simplified, cells))
        return bool(names & known or (not expected and names & _USUAL_NAMES))

    options["header"] = True if options.get("header") is None else options["header"]
    table = load_table(source, hint, **options)
    if table.description.by_position:
        refuse_options(f"{table.source} has no names of samples", sample_column=sample_column)
        labels = {name: labels_of(table, j, table.column(j)) for j, name in enumerate(table.names)}
        numbers = [str(number) for number in range(1, len(table) + 1)]
        return SampleSheet(table, {0: numbers}, pd.DataFrame(labels))
    table = table.take(np.flatnonzero(~table.to_frame().map(str.strip).duplicated()))
    columns = range(len(table.names)) if sample_column is None else [table.find(sample_column)]
    stripped = [[cell.strip() for cell in cells] for cells in table.columns(columns)]
    return SampleSheet(table, dict(zip(columns, stripped, strict=True)))


def as_sheet(samples: Source | pd.DataFrame, sample_column: str | int | None) -> SampleSheet:
    """A file, or a DataFrame whose index names the samples."""
    samples = from_arrow(samples, labels=[sample_column])
    if not isinstance(samples, pd.DataFrame):
        return load_sheet(samples, sample_column)
    if sample_column is not None:
        samples = samples.set_index(sample_column)
    if not samples.index.is_unique:
        samples = samples[~samples.reset_index(allow_duplicates=True).duplicated().to_numpy()]
    keys = [str(key).strip() for key in samples.index]
    table = Table("the sample sheet", [""], [Segment(JOINT.join(keys), range(1, len(keys) + 1))])
    return SampleSheet(table, {0: keys}, samples)


def labels_for(
    names: Sequence[str], sheet: SampleSheet, where: str, ignorable: Sequence[bool] | None = None
) -> tuple[pd.DataFrame, Ints]:
    """The sheet, and each name's row in it or -1. `ignorable` names may well be no samples."""
    frame = sheet.to_frame(sheet.name_column(names, where))
    keys, source = frame.index.tolist(), sheet.table.source
    rows = match_names(names, keys)
    lost = [
        name
        for i, name in enumerate(names)
        if rows[i] < 0 and not (ignorable is not None and ignorable[i])
    ]
    spare = [keys[row] for row in np.setdiff1d(np.arange(len(keys)), rows)]
    if lost and spare:
        raise ValueError(
            f"{where} has {listed(lost)}, which {source} lacks; and {source} has {listed(spare)}, "
            "which is not in the data. If a name is misspelt, correct it; otherwise remove the "
            "rows of absent samples from the sheet."
        )
    if lost:
        warn(f"Left out, since {source} doesn't list them: {listed(lost)}.")
    if spare:
        warn(f"{source} lists samples that {where} doesn't have: {listed(spare)}.")
    pairs = zip(names, rows.tolist(), strict=True)
    matched = [(name, keys[row]) for name, row in pairs if row >= 0 and name.strip() != keys[row]]
    if loose := [(name, key) for name, key in matched if _loosely(name) == _loosely(key)]:
        warn(
            f"{len(loose):,} sample names are spelled differently in {source}, and were matched "
            f"all the same: {loose[0][0]!r} with {loose[0][1]!r}, for one."
        )
    return frame, rows


def warn_of_text_among_numbers(labels: pd.Series) -> None:
    """One `unknown` among the ages would make each age a level of a factor."""
    levels = (
        [] if pd.api.types.is_numeric_dtype(labels) else list(map(str, labels.dropna().unique()))
    )
    texts = [level for level in levels if not looks_numeric(level)]
    if texts and len(levels) >= 4 * len(texts):
        warn(
            f"Column {labels.name!r} has {listed(texts)} among its numbers, so it counts as a "
            "factor. For a slope, write a number there, or NA."
        )


def read_samples(
    source: Source, *, sample_column: str | int | None = None, **options: Unpack[ReadOptions]
) -> pd.DataFrame:
    r"""Read a sample sheet: a row for each sample, with its name and its labels.

    A CLS file has no names, so its samples are numbered from 1. Pass such a file itself to
    `read_expression`.

    Args:
        source: a path, an open file, or "-" for standard input.
        sample_column: the name, or the number from 1, of the column that names the samples.
            By default it is the first.
        **options: `sep`, `decimal`, `encoding`, `sheet`, `skip_rows` and `header`, as for
            `read_table`.

    Returns:
        A DataFrame indexed by sample. A column is numeric if that loses nothing (`007` stays
        text), and otherwise categorical. Empty cells and NA are missing.

    Examples:
        >>> from io import StringIO
        >>> import pyfdr_bridge as fdr
        >>> fdr.io.read_samples(StringIO("sample;group;dose\n01;ctrl;0\n02;drug;0,5\n"))
               group  dose
        sample
        01      ctrl   0.0
        02      drug   0.5
    """
    sheet = load_sheet(source, sample_column, **options)
    return sheet.to_frame(next(iter(sheet.candidates)))
