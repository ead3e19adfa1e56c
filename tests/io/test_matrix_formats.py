import gzip
import shutil
import subprocess
import sys
from io import BytesIO, StringIO
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import ttest_ind

import pyfdr_bridge as fdr
from pyfdr_bridge._util import _limits
from tests.cli.running import files, pyfdr
from tests.io import samples
from tests.io.samples import CLS, COUNTS, GENES, GROUPS, R_FILES, SAMPLES, SHEET, TEXTS, WRITERS

pytest.importorskip("pyarrow")
pytest.importorskip("rdata")

DATA = Path("data")  # a name that says nothing of the format
SAMPLE_COUNTS = {"scale": "counts", "observations": "samples"}
every_format = pytest.mark.parametrize("format", WRITERS)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sheet.csv").write_text(SHEET)


def read(text, sheet=None, **options):
    return fdr.io.read_expression(StringIO(text), sheet and StringIO(sheet), **options)


def labels_option(format):
    return "" if format in samples.WITH_LABELS else "-s sheet.csv"


@every_format
def test_each_format_gives_the_matrix_and_its_labels(format):
    WRITERS[format](DATA)
    adata = fdr.io.read_expression(DATA, None if format in samples.WITH_LABELS else "sheet.csv")
    assert_array_equal(adata.to_df(), COUNTS)
    assert adata.var_names.tolist() == GENES
    assert adata.obs["group"].tolist() == GROUPS
    assert sparse.issparse(adata.X) == format.startswith(("10x", "loom", "h5mu", "r sparse"))


@every_format
def test_each_format_goes_through_the_command(format):
    WRITERS[format](DATA)
    test = "--test t --null parametric --scale scaled --reference a -m bh"
    pyfdr(f"annotate data {labels_option(format)} -g group {test} -o out.h5ad")
    p = anndata.read_h5ad("out.h5ad").var["fdr_pvalue"]
    values = np.where((COUNTS == 0) & (format == "maxquant"), np.nan, COUNTS)
    assert_allclose(p, ttest_ind(values[:2], values[2:], nan_policy="omit").pvalue)


@pytest.mark.parametrize("kept", [0.5, 0.9])
@every_format
def test_a_cut_file_is_refused_and_nothing_is_written(format, kept):
    WRITERS[format](DATA)
    path = DATA / {"10x folder": "matrix.mtx.gz", "htseq": "s2_counts.txt"}.get(format, "")
    content = path.read_bytes()
    content = content[: int(kept * len(content))]
    if format in ("featurecounts", "maxquant", "perseus"):
        # These have no last line and no size, so a cut in a row's last cell can't be seen.
        content = content.rpartition(b"\t")[0]
    path.write_bytes(content)
    before = files()
    said = pyfdr(f"annotate data {labels_option(format)} -g group -o out.h5ad", code=2).stderr
    assert any(cause in said for cause in ("cut short", "no rows")), said
    assert files() == before


@pytest.mark.parametrize("format", ["loom", "10x h5", "parquet", "series"])
def test_a_compressed_file_from_a_pipe(format):
    WRITERS[format](DATA)
    adata = fdr.io.read_expression(BytesIO(gzip.compress(DATA.read_bytes())))
    assert_array_equal(adata.to_df(), COUNTS)


@pytest.mark.parametrize("format", TEXTS)
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("\ufeff" + text.rstrip("\n")).encode(),
        lambda text: text.replace("2;1", "2").replace("\t", ";").encode(),
    ],
    ids=["Windows", "no last line end", "semicolons"],
)
def test_text_as_people_save_it(format, resave):
    adata = fdr.io.read_expression(BytesIO(resave(TEXTS[format])))
    assert_array_equal(adata.X, COUNTS)
    pd.testing.assert_frame_equal(adata.obs, read(TEXTS[format]).obs)


@pytest.mark.parametrize(
    ("format", "said"),
    [
        *((name, SAMPLE_COUNTS) for name in ("featurecounts", "htseq", "r dgelist")),
        ("10x h5", {"scale": "counts"}),
        ("maxquant", {"scale": "linear", "missing": 0}),
        ("dataset", {"scale": "linear"}),
        *((name, None) for name in ("series", "gct2", "loom", "r matrix")),
    ],
)
def test_what_a_format_says_of_its_values(format, said):
    WRITERS[format](DATA)
    assert fdr.io.read_expression(DATA).uns.get("pyfdr_source") == said


def test_geos_characteristics_are_found_by_name_and_a_sheet_outranks_them():
    assert read(TEXTS["series"]).obs["age"].tolist() == [1, 2, pd.NA, 4]
    with pytest.warns(fdr.FDRWarning, match="Left out"):
        obs = read(TEXTS["series"], "id,group\nGSM4,x\nGSM2,y\n").obs
    assert obs.to_dict("list") == {"group": ["y", "x"], "age": [2, 4]}


def test_a_series_without_values_says_where_they_are():
    with pytest.raises(ValueError, match="supplementary"):
        read(TEXTS["series"].replace(samples.body('"{}"'), ""))


def test_a_family_on_two_platforms_needs_a_choice():
    text = TEXTS["family"].replace("id = GPL1", "id = GPL2", 1)
    with pytest.raises(ValueError, match="'GPL1', 'GPL2'.*--modality"):
        read(text)
    assert_array_equal(read(text, modality="GPL1").X, COUNTS[1:])


def test_a_gct_whose_rows_are_lost_is_refused():
    with pytest.raises(ValueError, match="declares 3 genes.*cut short"):
        read(TEXTS["gct3"].rsplit("g3", 1)[0])


@pytest.mark.parametrize("labels", ["0 0 1 1", "b b a a", "x x y y"])
def test_cls_labels_by_position(labels):
    assert read(TEXTS["gct2"], CLS.replace("0 0 1 1", labels)).obs["class"].tolist() == GROUPS


def test_cls_that_is_numeric_doubtful_or_too_short():
    assert read(TEXTS["gct2"], "#numeric\n#dose\n1 2 4 8\n").obs["dose"].tolist() == [1, 2, 4, 8]
    with pytest.warns(fdr.FDRWarning, match="out of order"):
        read(TEXTS["gct2"], CLS.replace("0 0 1 1", "1 1 0 0"))
    with pytest.raises(ValueError, match="3 labels.*4 samples"):
        read(TEXTS["gct2"], "3 2 1\n# b a\n0 0 1\n")
    with pytest.raises(ValueError, match="cut short"):
        read(TEXTS["gct2"], CLS[:-4])


@pytest.mark.parametrize(
    "pattern",
    [
        "/d/{}.bam",
        "C:\\d\\{}.bam",
        "{}Aligned.sortedByCoord.out.bam",
        "/d/{}/hits.bam",
        "{}_R1.bam",
    ],
)
def test_a_file_matches_its_sample(pattern):
    names = ["s1", "s1_2", "s10"]
    table = f"gene,{','.join(map(pattern.format, names))}\ng,1,2,3\n"
    assert read(table, "id,n\ns10,3\ns1,1\ns1_2,2\n").obs["n"].tolist() == [1, 2, 3]


def test_a_message_tells_long_paths_apart():
    text = TEXTS["featurecounts"].replace("/data", "/data" * 30)
    with pytest.warns(fdr.FDRWarning, match=r"Left out.*/s2\.sorted\.bam'"):
        read(text, SHEET.replace("s2,b\n", ""))


def test_files_that_could_be_either_sample_dont_match():
    with pytest.raises(ValueError, match="never by position"):
        read("gene,/a/s1.bam,/b/s1.bam\ng,1,2\n", "id,group\ns1,x\ns2,y\n")


def test_maxquants_other_quantities_and_flags():
    sheet = SHEET.replace("\ns", "\nIntensity s")
    adata = read(TEXTS["maxquant"], sheet)
    assert adata.X[:, 0].tolist() == [1, 2, 3, 4]
    assert adata.var["unflagged"].tolist() == [True, True, False]
    fdr.io.write_anndata(adata, "out.h5ad")
    assert "MS_MS count" in anndata.read_h5ad("out.h5ad").var
    assert "MS/MS count" in adata.var


def test_maxquant_may_leave_off_a_rows_empty_sites():
    header, first, rest = TEXTS["maxquant"].split("\n", 2)
    header += "\tOxidation (M) site IDs\tOxidation (M) site positions"
    assert_array_equal(read(f"{header}\n{first}\t0\n{rest}").X, COUNTS)
    with pytest.raises(ValueError, match="line 4.*cut short"):
        read(f"{header}\n{first}\t0\n{rest[:-3]}")


def test_hundreds_of_gene_columns_draw_no_warning():
    notes = {f"note {j}": "text" for j in range(150)}
    pd.DataFrame(COUNTS.T + 0.5, GENES, SAMPLES).join(pd.DataFrame(notes, GENES)).to_csv(DATA)
    done = pyfdr("annotate data -s sheet.csv -g group --test t --scale log2 -m bh -q")
    assert (done.stderr, done.stdout.count("text")) == ("", 450)


def test_sample_key_may_name_the_sheets_column_of_names():
    counts = np.random.default_rng(0).poisson(50, (40, 4))
    pd.DataFrame(counts, columns=SAMPLES).rename(index="g{}".format).to_csv(DATA)
    pyfdr("annotate data -s sheet.csv -g group --sample-key sample -m bh -o out.h5ad")
    assert anndata.read_h5ad("out.h5ad").obs["sample"].tolist() == SAMPLES


def test_a_sheets_numbers_are_slopes_and_symbols_are_written_once():
    rng, names = np.random.default_rng(0), [f"s{i}" for i in range(10)]
    frame = pd.DataFrame(rng.normal(size=(30, 10)), columns=names).rename(index="g{}".format)
    frame.assign(symbol="A").to_csv(DATA)
    sheet = pd.DataFrame({"group": ["a", "b"] * 5, "age": rng.permutation(10) + 30}, names)
    line = "annotate data -s - -g group --covariates age --gene-symbols symbol -m bh"
    table = pd.read_csv(StringIO(pyfdr(line, stdin=sheet.to_csv()).stdout))
    expected = fdr.analyze(frame, sheet["group"], covariates=sheet[["age"]], method="bh")
    assert_allclose(table["pvalue"], expected["pvalue"])
    assert (table == "A").all().sum() == 1
    slip = sheet.to_csv().replace(",31", ",unknown")
    assert "'unknown' among its numbers" in pyfdr(line, code=None, stdin=slip).stderr


def test_a_count_file_with_a_title_is_not_passed_over():
    samples.write_htseq(DATA)
    path = DATA / "s2_counts.txt"
    path.write_text("Counted on Monday\n\n" + path.read_text())
    assert_array_equal(fdr.io.read_expression(DATA).X, COUNTS)


def read_folder(**texts):
    DATA.mkdir()
    for name, text in texts.items():
        (DATA / f"{name}.txt").write_text(text.replace(" ", "\t"))
    return fdr.io.read_expression(DATA)


@pytest.mark.parametrize(
    "texts",
    [
        {"a": "g1 1 2\ng2 3 4\n", "b": "g1 5 6\ng2 7 8\n"},
        {"a": "g1 9 1 8\ng2 7 3 4\n", "b": "g1 11 5 6\ng2 15 7 8\n"},
        {"a": "id n tpm\ng1 1 2.5\ng2 3 4.5\n", "b": "id n tpm\ng1 5 6.5\ng2 7 8.5\n"},
        {"a": "g1 1\ng2 3\n", "b": "g1 5\ng2 7\n", "joined": "id a b\ng1 1 5\ng2 3 7\n"},
    ],
    ids=["two samples in each", "STAR", "counts and TPM", "a joined table among them"],
)
def test_count_files_with_several_columns_of_numbers_are_refused(texts):
    with pytest.raises(ValueError, match="several columns of numbers"):
        read_folder(**texts)


def test_count_files_may_have_the_genes_attributes():
    adata = read_folder(a="g1 A 71 1\ng2 B 72 3\n", b="g2 B 72 7\ng1 A 71 5\n")
    assert_array_equal(adata.X, [[1, 3], [5, 7]])


@pytest.mark.parametrize("format", ["featurecounts", "maxquant", "htseq"])
def test_a_point_among_counts_may_separate_thousands(format):
    WRITERS[format](DATA)
    path = DATA / "s4_counts.txt" if format == "htseq" else DATA
    path.write_text(path.read_text().replace("\t11", "\t12.345"))
    with pytest.raises(ValueError, match="'12.345'.*thousands"):
        fdr.io.read_expression(DATA)
    assert fdr.io.read_expression(DATA, decimal=",").X[-1, -1] == 12345
    path.write_text(path.read_text().replace("12.345", "12.33"))
    assert fdr.io.read_expression(DATA).X[-1, -1] == 12.33


def test_modalities():
    samples.write_h5mu(DATA)
    assert_array_equal(fdr.io.read_expression(DATA, modality="protein").X, COUNTS + 1)
    with pytest.raises(ValueError, match="'protein', 'rna', but not 'atac'"):
        fdr.io.read_expression(DATA, modality="atac")
    samples.write_10x_folder(Path("x"), "GSM1_", ["Antibody Capture", *["Gene Expression"] * 2])
    assert fdr.io.read_expression("x/GSM1_matrix.mtx.gz").var_names.tolist() == GENES[1:]
    assert fdr.io.read_expression("x", modality="antibody capture").var_names.tolist() == ["g1"]
    with pytest.raises(ValueError, match="--modality.*doesn't apply"):
        fdr.io.read_expression("sheet.csv", modality="rna")


def test_matrix_market_needs_the_right_lists():
    samples.write_10x_folder(DATA)
    (DATA / "barcodes.tsv.gz").write_text("s1\ns2\n")
    with pytest.raises(ValueError, match="3 x 4.*2 barcodes"):
        fdr.io.read_expression(DATA)
    shutil.copy(DATA / "matrix.mtx.gz", "alone.gz")
    with pytest.warns(fdr.FDRWarning, match="numbered from 1"):
        assert_array_equal(fdr.io.read_expression("alone.gz").to_df(), COUNTS)


def read_entries(field, entries, encoding="utf-8"):
    text = f"%%MatrixMarket matrix coordinate {field} general\n% A note\n2 1 2\n{entries}"
    with pytest.warns(fdr.FDRWarning, match="numbered from 1"):
        return fdr.io.read_expression(BytesIO(text.encode(encoding))).to_df().iloc[0].tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("field", "entries", "expected"),
    [
        ("integer", "1 1 1e+05\n2 1 3\n", [1e5, 3]),
        ("integer", "1 1 1.5\n2 1 3\n", [1.5, 3]),
        ("integer", "1\t1\t-2\r\n\r\n 2  1 3 ", [-2, 3]),
        ("real", "1 1 .5\n2 1 3.5E-1 ", [0.5, 0.35]),
        ("pattern", "1 1\n2 1", [1, 1]),
    ],
)
def test_matrix_markets_values_are_read_whole(field, entries, expected, encoding):
    assert read_entries(field, entries, encoding) == expected


@pytest.mark.parametrize("last", ["2 1 3,25\n", "2 1 1.234.567\n", "2 1 3 7\n", "2 1 3.5e", "2 1"])
def test_matrix_market_refuses_what_is_no_entry(last):
    text = f"%%MatrixMarket matrix coordinate real general\n%\n2 1 2\n1 1 1\n{last}"
    with pytest.raises(ValueError, match="line 5 holds '2 1"):
        read(text)


def test_matrix_market_from_a_spreadsheet_is_not_called_damaged():
    with pytest.raises(ValueError, match="line of sizes.*spreadsheet"):
        read("%%MatrixMarket matrix coordinate real general;;\n2;1;1\n1;1;1\n")


@pytest.mark.parametrize("sep", "\t,;")
def test_an_edited_list_of_features_loses_no_gene(sep):
    samples.write_10x_folder(DATA)
    text = "E1|g1|Gene Expression\nE2| g2 |Gene\xa0Expression \nE3|g3|GENE EXPRESSION\n"
    (DATA / "features.tsv").write_text(text.replace("|", sep), "utf-8")
    assert fdr.io.read_expression(DATA).var_names.tolist() == GENES


def test_an_index_outside_the_matrix_is_damage():
    samples.write_10x_h5(DATA)
    with h5py.File(DATA, "r+") as file:
        file["matrix/indices"][0] = 10**6
    with pytest.raises(ValueError, match="damaged"):
        fdr.io.read_expression(DATA)


@pytest.mark.parametrize("format", ["10x h5", "10x folder", "loom", "parquet", "feather", "r se"])
def test_the_limit_on_size_holds(format, monkeypatch):
    WRITERS[format](DATA)
    monkeypatch.setattr(_limits, "MAX_DECOMPRESSED_BYTES", 30)
    with pytest.raises(ValueError, match="more than the limit"):
        fdr.io.read_expression(DATA)


@pytest.mark.parametrize("name", ["sce", "seurat4", "seurat5"])
def test_a_single_cell_object_has_its_normalised_values_in_x(name):
    adata = fdr.io.read_expression(R_FILES / f"{name}.rds")
    assert_array_equal(adata.X.toarray(), COUNTS / 2)
    assert_array_equal(adata.layers["counts"].toarray(), COUNTS)
    assert (adata.obs_names.tolist(), adata.var_names.tolist()) == (SAMPLES, GENES)
    assert adata.obs["group"].cat.categories.tolist() == ["b", "a"]
    assert adata.obs["age"].tolist() == [30, pd.NA, 50, 60]
    assert adata.obs["note"].dropna().to_dict() == {"s1": "café", "s3": "x", "s4": "y"}


def test_the_split_layers_of_seurat_5_are_joined():
    adata = fdr.io.read_expression(R_FILES / "seurat5_split.rds")[SAMPLES, GENES]
    counts = COUNTS.copy()
    counts[[0, 2], 0] = 0  # their sample's matrix lacks the gene
    assert_array_equal(adata.layers["counts"].toarray(), counts)
    np.testing.assert_allclose(adata.X.toarray(), np.log1p(counts))
    assert adata.obs["ident"].tolist() == ["b", "b", "a", "a"]


def test_a_subset_sheet_from_r_keeps_its_names_levels_and_dates():
    sheet = fdr.io.read_samples(R_FILES / "sheet.rds")
    assert sheet.index.tolist() == SAMPLES
    assert sheet["genotype"].cat.categories.tolist() == ["wt", "ko"]
    assert sheet["day"].cat.categories.tolist() == ["2020-02-28", "2020-02-29"]


def test_the_large_integers_of_fread_keep_their_values():
    adata = fdr.io.read_expression(R_FILES / "integer64.rds")
    assert_array_equal(adata.X, [[5e10, np.nan, -1], [1, 2, 3]])


def test_an_early_summarized_experiment():
    adata = fdr.io.read_expression(R_FILES / "se2014.rds")
    assert_array_equal(adata.X, COUNTS)
    assert adata.var_names.tolist() == GENES


def test_nothing_in_an_rds_is_run():
    with pytest.raises(ValueError, match="isn't a plain or sparse matrix"):
        fdr.io.read_expression(R_FILES / "promise.rds")


def test_a_sheet_turns_a_bare_matrix():
    adata = fdr.io.read_expression(R_FILES / "matrix.rds", StringIO("id,x\ng1,a\ng2,a\ng3,b\n"))
    assert_array_equal(adata.X, COUNTS.T)


def test_an_h5ad_from_seuratdisk_keeps_the_names_of_raw():
    adata = anndata.AnnData(COUNTS + 0.5, pd.DataFrame({"group": GROUPS}, SAMPLES))
    adata.raw = adata
    fdr.io.write_anndata(adata, DATA, format="h5ad")
    with h5py.File(DATA, "r+") as file:
        del file["raw/var"], file.attrs["encoding-type"], file.attrs["encoding-version"]
        file["raw"].attrs.clear()
        file["raw/var/_index"] = GENES
    assert fdr.io.read_expression(DATA).raw.var_names.tolist() == GENES
    pyfdr("annotate data -g group --use-raw -m bh -o out.h5ad")
    assert anndata.read_h5ad("out.h5ad").raw.var_names.tolist() == GENES


@pytest.mark.skipif(sys.platform != "linux", reason="HDF5 locks its files only on some systems")
def test_a_file_in_use_is_not_called_damaged():
    samples.write_loom(DATA)
    code = "import fcntl; fcntl.flock(f := open('data'), fcntl.LOCK_EX); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as holder:
        holder.stdout.readline()
        said = pyfdr("annotate data -g group", code=3).stderr
        holder.communicate(b"\n")
    assert "another process" in said and "damaged" not in said


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"<!DOCTYPE html>\n<html>", "a web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        (b"@read\nACGT\n+\nIIII\n", "sequencing reads"),
        (b"a".ljust(257, b"\0") + b"ustar\0", "a tar archive"),
        (b"\x01\x02\0\x03", "isn't text, nor a known format"),
    ],
)
def test_a_file_that_cant_be_read_is_named(content, name):
    with pytest.raises(ValueError, match=name) as refusal:
        fdr.io.read_expression(BytesIO(content))
    assert "damaged" not in str(refusal.value)


def test_another_kind_of_hdf5_is_named():
    with h5py.File(DATA, "w") as file:
        file["weights"] = [1]
    with pytest.raises(ValueError, match="an HDF5 file, but not"):
        fdr.io.read_expression(DATA)
