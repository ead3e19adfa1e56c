"""Writes q-values into Bioconductor's containers."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..adapters._annotate import annotate as annotate_anndata
from ..adapters.stored._format import slot_names
from ._session import call, call_for_object, exclusive
from ._to_anndata import read_container

if TYPE_CHECKING:
    from rpy2.rinterface import Sexp

_SCRATCH_KEY = "pyfdr_scratch"


def annotate(
    obj: "Sexp",
    groupby: str | ArrayLike | None = None,
    *,
    assay: str | None = None,
    key_added: str = "fdr",
    **options: Any,
) -> "Sexp":
    """Test the genes of an ExpressionSet, SummarizedExperiment or SingleCellExperiment.

    As is R's way, `obj` stays as it is and an annotated copy is returned. Its `fData` or
    `rowData` gains `fdr_pvalue`, `fdr_qvalue`, `fdr_lfdr` and the other columns of
    `fdr.analyze`. With several contrasts each has its own, as in `fdr_qvalue.B`. `pi0`,
    `contrasts` and `params` go to `notes(obj)$fdr` or `metadata(obj)$fdr`. A rerun replaces
    the columns of the earlier run under the same key, and never any other.

    Args:
        obj: the rpy2 object.
        groupby: the name of a `pData` or `colData` column, or a label for each sample.
        assay: the assay to test: by default "logcounts" if there is one, otherwise the first.
        key_added: the columns' prefix, and the name of the note.
        **options: those of `fdr.annotate`, such as `test`, `reference`, `method`, or `pvalues`
            to name a column that already holds p-values.

    Returns:
        The annotated copy, of `obj`'s own class.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> from rpy2.robjects import r
        >>> eset = r("Biobase::ExpressionSet(matrix(sin(1:600), 100))")
        >>> annotated = fdr.r.annotate(eset, list("aaabbb"), method="bh")
        >>> "fdr_qvalue" in r("Biobase::fvarLabels")(annotated)
        True
    """
    for name in ("layer", "use_raw", "copy"):
        if name in options:
            raise TypeError(
                f"{name} is for AnnData. Choose the matrix with assay=; a copy is always returned."
            )
    if not isinstance(key_added, str):
        raise TypeError(f"key_added must be text, not {key_added!r}.")
    if not key_added:
        raise ValueError("key_added can't be empty: it names the columns and the note.")
    adata = read_container(obj, assay, everything=False)
    assay = adata.uns.pop("X_name")
    stale = _earlier_columns(obj, key_added)
    # The result is fetched from varm. Whether it may be written is for R's table to decide.
    taken = set(call("gene_column_names", obj)) - set(stale)
    annotate_anndata(adata, groupby, key_added=_SCRATCH_KEY, **options)

    record = adata.uns[_SCRATCH_KEY]
    contrasts = record["contrasts"]
    suffixes = [f".{contrast}" for contrast in contrasts] if len(contrasts) > 1 else [""]
    columns = {
        f"{key_added}_{column}{suffix}": adata.varm[slot][:, position]
        for position, suffix in enumerate(suffixes)
        for column, slot in slot_names(record).items()
    }
    if clashes := sorted(taken.intersection(columns)):
        raise ValueError(
            f"The genes' table already has a column {clashes[0]!r} that fdr.r.annotate didn't "
            "write, and it won't be overwritten. Choose another key_added, or remove it first."
        )
    note = {name: record[name] for name in ("contrasts", "pi0", "n_tests", "fallback")}
    note["params"] = {**record["params"], "assay": assay}
    with exclusive():
        return type(obj)(call_for_object("write_results", obj, key_added, stale, columns, note))


def _earlier_columns(obj: "Sexp", key: str) -> list[str]:
    record = call("read_record", obj, key)
    if record is None:
        return []
    if not isinstance(record, dict):
        raise ValueError(
            f"The object's notes or metadata hold a {key!r} that fdr.r.annotate didn't write, "
            "and it won't be overwritten. Choose another key_added."
        )
    return record["columns"].tolist()
