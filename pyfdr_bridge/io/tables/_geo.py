"""GEO's series matrix and SOFT files, with the labels that they hold."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._util._warnings import warn
from .._source import Content, Lines, damaged, decode_lines, option
from ._delimited import parse_lines
from ._layout import HeaderHint
from ._notes import cells_of, label_frame, without_notes
from ._table import Description, Table, from_columns, listed

_ATTRIBUTES = re.compile(r"title|description|platform_id|(source_name|organism)_ch\d")
_CHARACTERISTICS = re.compile(r"characteristics_ch(\d)")
# GEO's "count" is a single channel's intensity. "Transformed count" doesn't say how.
_SCALES = {"count": "linear", "log2 ratio": "log2", "log10 ratio": "log10", "log e ratio": "log"}
_NO_VALUES = (
    "{} has labels but no values, as is usual for sequencing. "
    "The counts are among the series' supplementary files on GEO."
)


def _labels(samples: list[list[tuple[str, str]]]) -> dict[str, list[str]]:
    """From each sample's attributes. Samples needn't list their characteristics in one order."""
    columns: dict[str, list[str]] = defaultdict(lambda: [""] * len(samples))
    for i, attributes in enumerate(samples):
        for name, value in attributes:
            if characteristic := _CHARACTERISTICS.fullmatch(name):
                key, colon, rest = value.partition(":")
                if colon and key.strip():
                    channel = "" if characteristic[1] == "1" else f"_ch{characteristic[1]}"
                    name, value = key.strip() + channel, rest
            elif not _ATTRIBUTES.fullmatch(name):
                continue
            if value := value.strip():
                columns[name][i] += "; " * bool(columns[name][i]) + value
    return columns


def read_series_matrix(
    content: Content,
    hint: HeaderHint | None,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
) -> Table:
    chunks, notes = without_notes(content, "!", encoding, skip_rows)
    begins, ends = (any(mark in note for note in notes) for mark in ("_table_begin", "_table_end"))
    if (begins and not ends) or not any(lines.text.strip() for lines in chunks):
        raise damaged(content.name, "it lacks its last line, !series_matrix_table_end")
    table = parse_lines(iter(chunks), content.name, None, sep=sep, header=True)
    if not table.segments:
        raise ValueError(_NO_VALUES.format(content.name))
    split = [cells_of(note, table) for note in notes if note.lstrip('"').startswith("!Sample_")]
    rows = [(cells[0].removeprefix("!Sample_"), cells[1:]) for cells in split]
    accessions = dict(rows).get("geo_accession", table.names[1:])
    # By name, since columns may have been moved, removed or added since the download.
    samples = [j for j, name in enumerate(table.names) if name and name in accessions]
    if samples:
        at = [accessions.index(table.names[j]) for j in samples]
        labels = _labels([[(name, row[i]) for name, row in rows if i < len(row)] for i in at])
        table.description = Description(samples, labels=label_frame(labels, len(samples)))
    return table


class _Entity(NamedTuple):
    """What a SOFT file says between one ^ line and the next."""

    kind: str
    name: str
    attributes: list[tuple[str, str]]
    table: list[Lines]

    def get(self, name: str) -> str:
        return dict(self.attributes).get(name, "")


def _entities(chunks: Iterable[Lines], source: str) -> Iterator[_Entity]:
    entity, in_table = _Entity("", "", [], []), False
    for line, text in chunks:
        # Notes and the runs of lines between them, in turn.
        for position, part in enumerate(re.split(r'^("?[!^].*)', text, flags=re.M)):
            if position % 2 == 0:
                if in_table and part.strip():
                    entity.table.append(Lines(line, part))
                line += part.count("\n")
                continue
            key, _, value = (each.strip() for each in part.strip('"\t;, ').partition("="))
            if key.startswith("^"):
                yield entity
                entity = _Entity(key[1:].upper(), value, [], [])
            elif key.endswith(("_table_begin", "_table_end")):
                in_table = key.endswith("_begin")
            else:
                entity.attributes.append((key.partition("_")[2], value))
    if in_table:
        raise damaged(source, f"the table of {entity.name} has no end")
    yield entity


def read_soft(
    content: Content,
    hint: HeaderHint | None,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    modality: str | None = None,
) -> Table:
    """A DataSet has one table. A series' family file has one for each sample."""
    source = content.name
    others: list[_Entity] = []
    columns: dict[str, dict[str, str]] = {}
    for entity in _entities(decode_lines(content, encoding), source):
        if entity.table and entity.kind in ("DATASET", "SAMPLE"):
            table = parse_lines(iter(entity.table), source, None, sep=sep, header=True)
            if entity.kind == "DATASET":
                return _described_dataset(table, others)
            if modality in (None, entity.get("platform_id")):
                genes, values = table.columns([table.find("ID_REF"), table.find("VALUE")])
                columns[entity.name] = dict(zip(genes, values, strict=True))
        others.append(entity._replace(table=[]))
    samples = [entity for entity in others if entity.kind == "SAMPLE"]
    promised = [
        v for e in others for k, v in e.attributes if (e.kind, k) == ("SERIES", "sample_id")
    ]
    if lost := sorted(set(promised) - {entity.name for entity in samples}):
        raise damaged(source, f"it lacks the samples {listed(lost, 3)}")
    if any(entity.kind == "DATASET" for entity in others):
        raise damaged(source, "it ends before its table")
    if not samples:
        raise ValueError(
            f"{source} is a GEO SOFT file without samples: a platform's, or cut short."
        )
    platforms = sorted({entity.get("platform_id") for entity in samples})
    if modality not in platforms and (modality is not None or len(platforms) > 1):
        raise ValueError(
            f"{source} has the platforms {listed(platforms)}. Choose one with {option('modality')}."
        )
    if not columns:
        raise ValueError(_NO_VALUES.format(source))
    on_platform = [each.name for each in samples if modality in (None, each.get("platform_id"))]
    if empty := [name for name in on_platform if name not in columns]:
        if empty == [others[-1].name] and others[-1].get("data_row_count") != "0":
            raise damaged(source, f"it ends before the table of {empty[0]}")
        warn(f"Left out, since {source} has no values for them: {listed(empty)}.")
    genes = list({gene: None for column in columns.values() for gene in column})
    cells = [[column.get(gene, "") for gene in genes] for column in columns.values()]
    table = from_columns(source, ["ID_REF", *columns], [genes, *cells])
    attributes = {entity.name: entity.attributes for entity in samples}
    labels = label_frame(_labels([attributes[name] for name in columns]), len(columns))
    table.description = Description(list(range(1, len(columns) + 1)), labels=labels)
    return table


def _described_dataset(table: Table, entities: list[_Entity]) -> Table:
    samples = [j for j, name in enumerate(table.names) if re.fullmatch(r"GSM\d+", name)]
    names = np.array(table.names)[samples]
    subsets: dict[str, list[str]] = defaultdict(lambda: [""] * len(samples))
    values = {}
    for entity in entities:
        if entity.kind == "SUBSET":
            members = re.findall(r"GSM\d+", entity.get("sample_id"))
            for i in np.flatnonzero(np.isin(names, members)):
                subsets[entity.get("type")][i] = entity.get("description")
        if scale := _SCALES.get(entity.get("value_type")):
            values["scale"] = scale
    if samples:
        labels = label_frame(subsets, len(samples))
        table.description = Description(samples, labels=labels, values=values)
    return table
