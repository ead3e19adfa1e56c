"""One small matrix, saved in each format as its own program lays it out."""

import gzip
import io
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import write_elem
from scipy import sparse
from scipy.io import mmwrite

R_FILES = Path(__file__).with_name("data")
GENES, SAMPLES, GROUPS = ["g1", "g2", "g3"], ["s1", "s2", "s3", "s4"], ["b", "b", "a", "a"]
COUNTS = np.array([[0, 1, 2], [3, 0, 5], [6, 7, 0], [9, 10, 11]])  # samples x genes
SHEET = "sample,group\ns3,a\ns1,b\ns4,a\ns2,b\n"


def lines(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def body(*before, after=()):
    """Each gene's row. {} in a cell stands for its name."""
    return lines(
        *(
            [*(cell.format(gene) for cell in before), *counts, *(c.format(gene) for c in after)]
            for gene, counts in zip(GENES, COUNTS.T, strict=True)
        )
    )


def quoted(cells):
    return [f'"{cell}"' for cell in cells]


GSM = ["GSM1", "GSM2", "GSM3", "GSM4"]
TEXTS = {
    "series": lines(
        ["!Series_title", '"A "small" study, of mice"'],
        [],
        ["!Sample_geo_accession", *quoted(GSM)],
        ["!Sample_characteristics_ch1", *quoted(["group: b", "age: 2", "group:a", "group: a"])],
        ["!Sample_characteristics_ch1", *quoted(["age: 1", "group: b", "", "age: 4"])],
        ["!series_matrix_table_begin"],
        quoted(["ID_REF", *GSM]),
    )
    + body('"{}"')
    + "!series_matrix_table_end\n",
    "dataset": "^DATABASE = Geo\n^DATASET = GDS1\n!dataset_value_type = count\n"
    "^SUBSET = GDS1_1\n!subset_description = a\n!subset_sample_id = GSM4,GSM3\n"
    "!subset_type = group\n"
    "^SUBSET = GDS1_2\n!subset_description = b\n!subset_sample_id = GSM1,GSM2\n"
    "!subset_type = group\n^DATASET = GDS1\n#ID_REF = Probe\n!dataset_table_begin\n"
    + lines(["ID_REF", "IDENTIFIER", *GSM, "Gene ID"])
    + body("{}", "--Control", after=["7157"])
    + "!dataset_table_end\n",
    "family": "^SERIES = GSE1\n"
    + "".join(f"!Series_sample_id = {name}\n" for name in GSM)
    + "^PLATFORM = GPL1\n!platform_table_begin\nID\tSymbol\ng1\tA\n!platform_table_end\n"
    + "".join(
        f"^SAMPLE = {name}\n!Sample_platform_id = GPL1\n"
        f"!Sample_characteristics_ch1 = group: {group}\n#VALUE = Signal\n!sample_table_begin\n"
        + lines(["ID_REF", "VALUE"], *list(zip(GENES, counts, strict=True))[:: 1 if i < 2 else -1])
        + "!sample_table_end\n"
        for i, (name, group, counts) in enumerate(zip(GSM, GROUPS, COUNTS, strict=True))
    ),
    "gct2": "#1.2\n3\t4\n" + lines(["Name", "Description", *SAMPLES]) + body("{}", "na"),
    "gct3": "#1.3\n3\t4\t1\t2\n"
    + lines(["id", "weight", *SAMPLES], ["group", "na", *GROUPS], ["dose", -666, 1, -666, 2.5, 3])
    + body("{}", "0.5"),
    "perseus": lines(
        [*SAMPLES, "Score", "Protein"],
        ["#!{Type}E", "E", "E", "E", "N", "T"],
        ["#!{C:group}b", "b", "a", "a", "", ""],
    )
    + body(after=["1.5", "{}"]),
    "featurecounts": '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "a.gtf"\n'
    + lines(
        [
            *("Geneid", "Chr", "Start", "End", "Strand", "Length", "entrez_number"),
            *(f"/data/{name}.sorted.bam" for name in SAMPLES),
        ]
    )
    + body("{}", "1", "5", "90", "+", "86", "7157"),
    "maxquant": lines(
        [
            *("Protein IDs", "Peptide counts (all)", "Intensity"),
            *(f"Intensity {name}" for name in SAMPLES),
            *(f"LFQ intensity {name}" for name in SAMPLES),
            *("MS/MS count", "Reverse"),
        ]
    )
    + body("{}", "2;1", "10", "1", "2", "3", "4", after=["7", ""]).removesuffix("\n")
    + "+\n",
}
CLS = "4 2 1\n# b a\n0 0 1 1\n"


def write_10x_folder(path, prefix="", types=("Gene Expression",) * 3):
    path.mkdir(exist_ok=True)
    mmwrite(matrix := io.BytesIO(), sparse.coo_matrix(COUNTS.T))
    features = lines(*zip(["E1", "E2", "E3"], GENES, types, strict=True))
    parts = {
        "matrix.mtx": matrix.getvalue(),
        "features.tsv": features.encode(),
        "barcodes.tsv": "\n".join(SAMPLES).encode(),
    }
    for name, content in parts.items():
        (path / f"{prefix}{name}.gz").write_bytes(gzip.compress(content))


def write_10x_h5(path, version=3):
    matrix = sparse.csc_matrix(COUNTS.T)
    names = {"features/id": GENES, "features/name": GENES, "features/feature_type": ["Peaks"] * 3}
    names = names if version == 3 else {"genes": GENES, "gene_names": GENES}
    with h5py.File(path, "w") as file:
        group = file.create_group("matrix" if version == 3 else "mm10")
        for name in ("data", "indices", "indptr", "shape"):
            group[name] = getattr(matrix, name)
        for name, texts in (names | {"barcodes": SAMPLES}).items():
            group[name] = np.array(texts, dtype="S")


def write_loom(path):
    with h5py.File(path, "w") as file:
        file["matrix"], file["layers/spliced"] = COUNTS.T.astype("f4"), 2 * COUNTS.T
        file["row_attrs/Gene"], file["col_attrs/CellID"] = np.array(GENES, dtype="S"), SAMPLES
        file["col_attrs/group"], file["col_attrs/map"] = GROUPS, np.zeros((4, 2))


def write_h5mu(path):
    obs, var = pd.DataFrame(index=SAMPLES), pd.DataFrame(index=GENES)
    with h5py.File(path, "w", userblock_size=512) as file:
        modalities = {"rna": sparse.csr_matrix(COUNTS), "protein": COUNTS + 1.0}
        write_elem(file, "mod", {name: AnnData(x, obs, var) for name, x in modalities.items()})
        write_elem(file, "obs", obs.assign(group=GROUPS).iloc[::-1])
        write_elem(file, "var", var)
    with open(path, "r+b") as file:
        file.write(b"MuData (format-version=0.1.0;creator=test)")


def write_htseq(path):
    path.mkdir()
    (path / "samples.txt").write_text(SHEET)
    for name, counts in zip(SAMPLES, COUNTS, strict=True):
        rows = *zip(GENES, counts, strict=True), ("__no_feature", 99), ("__ambiguous", 9)
        (path / f"{name}_counts.txt").write_text(lines(*rows))


def write_parquet(path):
    pd.DataFrame(COUNTS.T, GENES, SAMPLES).to_parquet(path)


def write_feather(path):
    pd.DataFrame(COUNTS.T, GENES, SAMPLES).reset_index(names="gene").to_feather(path)


WRITERS = {
    **{name: lambda path, text=text: path.write_text(text) for name, text in TEXTS.items()},
    **{
        f"r {name}": lambda path, name=name: path.write_bytes(
            (R_FILES / f"{name}.rds").read_bytes()
        )
        for name in ("matrix", "sparse", "frame", "dgelist", "eset", "se")
    },
    "10x folder": write_10x_folder,
    "10x h5": write_10x_h5,
    "10x h5, version 2": lambda path: write_10x_h5(path, 2),
    "loom": write_loom,
    "h5mu": write_h5mu,
    "htseq": write_htseq,
    "parquet": write_parquet,
    "feather": write_feather,
}
WITH_LABELS = {
    *("series", "dataset", "family", "gct3", "perseus", "loom", "h5mu", "r eset", "r se"),
}
