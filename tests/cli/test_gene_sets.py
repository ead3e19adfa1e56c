"""`pyfdr gene-sets`."""

from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import pyfdr_bridge as fdr
from tests.adapters.test_gene_sets import SETS, study
from tests.cli.running import pyfdr


def test_the_table_is_pythons_from_a_gmt_file_or_a_long_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata = study(counts=True)
    adata.to_df().T.to_csv("counts.csv")
    adata.obs.to_csv("samples.csv")
    Path("sets.gmt").write_text("".join("\t".join([n, "", *SETS[n]]) + "\n" for n in SETS))
    pd.Series(SETS, name="target").explode().to_csv("sets.csv", index_label="source")
    expected = fdr.gene_sets(adata, "group", block="donor", sets=SETS, kind="self_contained")
    line = "gene-sets counts.csv -s samples.csv -g group --block donor --kind self_contained"
    for sets in ("sets.gmt", "sets.csv --plot top.png"):
        said = pyfdr(f"{line} --sets {sets} -o out.csv --overwrite").stderr
        table = pd.read_csv("out.csv")
        assert list(table) == list(expected) and list(table["set"]) == list(expected["set"])
        assert_allclose(table["qvalue"], expected["qvalue"])
        assert expected.attrs["note"] in said and "treated: 15 sets" in said
    assert Path("top.png").read_bytes().startswith(b"\x89PNG")
    assert "is an input" in pyfdr(f"{line} --sets sets.csv -o sets.csv --overwrite", code=2).stderr
    assert "no file 'kegg'" in pyfdr(f"{line} --sets kegg", code=2).stderr
