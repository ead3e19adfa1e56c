"""GenePattern's and GSEA's files: GCT 1.2 and 1.3 for expression, and CLS for its labels."""

import re
from itertools import chain, islice

from ..._util._warnings import warn
from .._source import Content, Lines, damaged, decode_lines
from ._delimited import from_line, parse_lines
from ._layout import HeaderHint
from ._notes import label_frame
from ._table import Description, Table, from_columns, listed

_PREAMBLE = re.compile(r'^"?#1[.,]([23])[\s",;]*\n("?\d.*)', re.M)
_NO_LABEL = "-666"  # the Connectivity Map's missing value


def read_gct(
    content: Content,
    hint: HeaderHint | None,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
) -> Table:
    chunks = decode_lines(content, encoding)
    start, source = Lines(1, "\n".join(lines.text for lines in islice(chunks, 1))), content.name
    preamble = _PREAMBLE.search(start.text)
    sizes = [int(size) for size in re.findall(r"\d+", preamble[2])] if preamble else []
    if preamble is None or len(sizes) < 2 or (preamble[1] == "3" and len(sizes) < 4):
        raise damaged(source, "the line below its version doesn't give its size")
    n_genes, n_samples, n_gene_notes, n_labels = (
        sizes[:4] if preamble[1] == "3" else (*sizes[:2], 1, 0)
    )
    top = max(start.text.count("\n", 0, preamble.end()) + 1, skip_rows)
    body = from_line(top + 1, chain([start], chunks))
    first = 1 + n_gene_notes
    # Without a hint, the last row of labels would pass for the header.
    table = parse_lines(body, source, lambda cells: len(cells) > first, sep=sep, header=True)
    table.drop_rule()
    table.drop_empty_unnamed_columns()
    found = len(table) - n_labels, len(table.names) - first
    if found != (n_genes, n_samples):
        sizes_differ = (
            f"{source} declares {n_genes:,} genes and {n_samples:,} samples, but has "
            f"{max(found[0], 0):,} and {found[1]:,}."
        )
        if found[0] < n_genes:
            raise ValueError(f"{sizes_differ} It is cut short; or, if edited, mend line {top}.")
        warn(f"{sizes_differ} All were read; if that is right, mend line {top}.")
    samples = list(range(first, len(table.names)))
    rows = [table.row(i).cells for i in range(n_labels)]
    labels = {row[0].strip(): ["" if c == _NO_LABEL else c for c in row[first:]] for row in rows}
    table.drop_first_rows(n_labels)
    table.description = Description(samples, labels=label_frame(labels, len(samples)), genes=0)
    return table


def read_cls(content: Content, hint: HeaderHint | None, *, encoding: str | None = None) -> Table:
    """A column called "class", or one for each numeric profile. CLS has no samples' names."""
    source = content.name
    text = "\n".join(lines.text for lines in decode_lines(content, encoding))
    rows = [words for line in text.split("\n") if (words := re.findall(r'[^\s",;]+', line))]
    if ["#numeric"] in rows:
        profiles = " ".join(chain.from_iterable(rows[rows.index(["#numeric"]) + 1 :]))
        parts = [part.split() for part in profiles.split("#")[1:] if part.strip()]
        columns = {name: values for name, *values in parts}
        if len(set(map(len, columns.values()))) != 1:
            raise damaged(source, "its profiles differ in length")
    elif len(rows) < 3:
        raise damaged(source, "it ends before its labels")
    else:
        sizes, names, labels = rows[-3:]
        if str(len(labels)) != sizes[0]:
            raise ValueError(
                f"{source} declares {sizes[0]} samples, but has {len(labels):,} labels. It is cut "
                "short, or a label holds a space."
            )
        columns = {"class": _class_names(labels, " ".join(names).lstrip("#").split(), source)}
    table = from_columns(source, list(columns), list(columns.values()))
    table.description = Description(by_position=True)
    return table


def _class_names(labels: list[str], names: list[str], source: str) -> list[str]:
    """The labels may be the classes' names, their numbers from 0, or any other symbols."""
    used = list(dict.fromkeys(labels))
    numbers = list(map(str, range(len(names))))
    if set(used) <= set(names):
        return labels
    if set(used) <= set(numbers):
        if used != numbers[: len(used)]:
            warn(
                f"{source} numbers its classes out of order. 0 was read as {names[0]!r}, while "
                f"GSEA would give that name to {used[0]}. Write the names instead of numbers."
            )
        return [names[int(label)] for label in labels]
    if len(used) != len(names) or set(used) & set(names):
        raise ValueError(
            f"{source} names the classes {listed(names)}, but has the labels {listed(used)}. "
            "Spell them alike."
        )
    return [names[used.index(label)] for label in labels]
