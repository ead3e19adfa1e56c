"""featureCounts' table: the genes' positions and any further attributes, then the counts."""

from ._numbers import numeric_columns
from ._samples import SampleSheet, is_file_name
from ._table import SAMPLE_COUNTS, Description, Table, simplified


def describe(table: Table, sheet: SampleSheet | None) -> Description:
    names, numeric = list(map(simplified, table.names)), numeric_columns(table)
    after = range(names.index("length") + 1, len(names))
    files = [j for j, name in enumerate(table.names) if is_file_name(name)]
    samples = files or [j for j in after if numeric[j]]
    # featureCounts names its columns by the files. Renamed ones may have been normalised too.
    values = SAMPLE_COUNTS if files else {}
    return Description(samples, genes=names.index("geneid"), values=values)
