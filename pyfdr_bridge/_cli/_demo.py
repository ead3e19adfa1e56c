"""`pyfdr demo`."""

import click

import pyfdr_bridge as fdr

from ..adapters.stored._results import stored_contrast

_ALPHA = 0.05
_SHOWN = 10

_CODE = """\
    import pyfdr_bridge as fdr

    adata = fdr.datasets.golub()
    fdr.annotate(adata, "leukemia", test="welch")
    fdr.results(adata)"""


def run() -> None:
    adata = fdr.datasets.golub()
    fdr.annotate(adata, "leukemia", test="welch")
    contrast = stored_contrast(adata)
    result, table = contrast.result, contrast.table
    sizes = adata.obs["leukemia"].value_counts()
    found = int(result.significant(_ALPHA).sum())
    by_bh = int(fdr.bh(result.pvalues).significant(_ALPHA).sum())
    top = table.nsmallest(_SHOWN, "pvalue")[["statistic", "pvalue", "qvalue", "lfdr"]]
    descriptions = adata.var["description"].str[:38].str.ljust(38)
    top.insert(0, "description", descriptions)

    paragraphs = [
        f"Golub et al. (1999): {adata.n_vars:,} genes in {sizes['ALL']} ALL and {sizes['AML']} AML "
        "leukaemia samples.\nEach gene is tested with Welch's t, AML against ALL.",
        f"pi0 = {result.pi0:.5f}: about {result.pi0:.0%} of the genes don't differ.\n"
        f"{found:,} genes at q <= {_ALPHA}, of which about {found * _ALPHA:.0f} are expected to be "
        f"false. Benjamini-Hochberg finds {by_bh:,}.",
        result.summary().rename(columns="{:g}".format).to_string(),
        f"The {_SHOWN} strongest:\n{top.to_string(float_format='{:.3g}'.format, justify='left')}",
        f"The result is in adata.var and adata.uns['fdr']. In Python:\n\n{_CODE}",
        "For your own files: pyfdr estimate --help, pyfdr annotate --help",
    ]
    click.echo("\n\n".join(paragraphs))
