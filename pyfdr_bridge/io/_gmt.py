"""Gene sets in the GMT format."""

import os

from ..design._gene_sets import parse_gmt


def read_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    r"""Read a collection of gene sets, as MSigDB, Reactome and Enrichr publish them.

    Args:
        path: a GMT file, which may be gzipped. Each line is a set: its name, a description and
            its genes, with tabs between.

    Returns:
        Each set's genes, by its name, in the file's order. A gene that is listed twice stands
        once, and the descriptions are dropped.

    See Also:
        `fdr.gene_sets`, which takes this dict, or the path itself.

    Examples:
        >>> import pathlib, tempfile
        >>> import pyfdr_bridge as fdr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "sets.gmt")
        ...     _ = path.write_text("interferon\tantiviral genes\tMX1\tOAS1\tISG15\n")
        ...     fdr.io.read_gmt(path)
        {'interferon': ['MX1', 'OAS1', 'ISG15']}
    """
    return parse_gmt(path)
