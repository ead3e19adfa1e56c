"""The package's shape: which way imports flow, what loads when, and which names are public."""

import ast
import importlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pyfdr_bridge as fdr

ROOT = Path(fdr.__file__).parent

# The parts in the order that data flows through them. Each imports only those before it.
LAYERS = """
    _util datasets simulate smoothing design matrix aggregation scoring estimators adapters
    auditing io r pl reporting _cli __main__.py
""".split()  # noqa: SIM905
MAY_IMPORT = {part: set(LAYERS[:position]) for position, part in enumerate(LAYERS)}
MAY_IMPORT["estimators"] = {"_util", "smoothing"}
ONLY_IN = {"rpy2": {"r"}, "matplotlib": {"pl", "_cli"}, "click": {"_cli"}, "bokeh": {"reporting"}}

# Programs rely on these. A name may be added, but never removed.
PUBLIC = {
    "pyfdr_bridge": """
        Diagnosis FDRResult FDRWarning GenewiseResult METHODS analyze annotate annotate_frame
        beta_mixture bh bootstrap bum by cheng_spline compare datasets datta diagnose eba
        effect_sizes empirical_null empirical_pvalues error_regions estimate estimate_pi0 fdr_at
        filter_permutations genemix genewise io lbe make_permutations pl qvalue r results robust
        report select sep simulate spade splosh step_up twilight
        Audit audit ash bonferroni dirichlet holm ihw posthoc pseudobulk threshold
        check_clusters check_samples gene_sets normalized plan
    """,
    "pyfdr_bridge.datasets": "golub hedenfalk",
    "pyfdr_bridge.io": """
        read_expression read_pvalues read_samples read_table write_anndata write_qvalue
        write_table read_gmt
    """,
    "pyfdr_bridge.pl": """
        compare diagnostics effect_sizes error_regions histogram lfdr pi0 rejections scores
        spade step_up validation volcano
        audit bootstrap calibration ma mean_variance overview posthoc raw_fdr
        clusters gene gene_sets heatmap samples
    """,
    "pyfdr_bridge.r": """
        RError Validation annotate available limma qvalue reticulate_script to_anndata to_qvalue
        to_twilight twilight twilight_pval validate
    """,
    "pyfdr_bridge.simulate": """
        Simulation correlated_blocks ghosh nguyen pounds_cheng scheid_spang sparse_counts
    """,
}


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_flow_one_way():
    wrong = []
    for path in ROOT.rglob("*.py"):
        part = path.relative_to(ROOT).parts[0]
        for name in imports(path):
            top, inner, *_ = *name.split("."), None
            foreign = top == fdr.__name__ and inner in MAY_IMPORT and inner != part
            if foreign and inner not in MAY_IMPORT.get(part, ()):
                wrong.append((path.name, name))
            if part not in ONLY_IN.get(top, {part}):
                wrong.append((path.name, name))
            if top == "anndata" and part in MAY_IMPORT["adapters"] - {
                "_util",
                "datasets",
                "simulate",
            }:
                wrong.append((path.name, name))
    assert wrong == []


def test_every_module_is_private():
    assert [path.name for path in ROOT.rglob("*.py") if not path.name.startswith("_")] == []


@pytest.mark.parametrize("module", PUBLIC)
def test_the_public_names_are_the_intended_ones(module):
    package = importlib.import_module(module)
    assert sorted(package.__all__) == sorted(PUBLIC[module].split())
    assert all(hasattr(package, name) for name in package.__all__)


def test_qvalues_load_nothing_heavy():
    code = (
        "import sys, pyfdr_bridge as fdr; fdr.qvalue(fdr.datasets.hedenfalk());"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"rpy2", "numba", "anndata", "statsmodels", "matplotlib", "dask"}
