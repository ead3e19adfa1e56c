from io import StringIO

import h5py
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from anndata.io import write_elem
from numpy.testing import assert_array_equal

import pyfdr_bridge as fdr

NAMES = [f"s{n}" for n in (0, 1, 10, "1_b")]
SHEET = pd.DataFrame({"sample": NAMES, "group": ["wt", "ko"] * 2})
COUNTS = pd.DataFrame(
    np.random.default_rng(0).integers(20, 40, (30, 4)), [f"g{n}" for n in range(30)], NAMES
).rename_axis("gene")


def read(table, sheet=SHEET):
    text = table if isinstance(table, str) else table.to_csv()
    return fdr.io.read_expression(StringIO(text), StringIO(sheet.to_csv(index=False)))


def check(adata, counts=COUNTS):
    assert_array_equal(adata.X, counts.T)
    assert list(adata.var_names) == list(counts.index)
    assert list(adata.obs["group"]) == list(SHEET.group)


@pytest.mark.parametrize(
    "form",
    ["D:\\x\\{}.raw", "{}.d", "/run/{}.d/", "{}.mzML", "{} MaxLFQ Intensity", "{}_L001.fq.gz"],
)
def test_a_sample_is_matched_whatever_its_folder_and_ending(form):
    files = [form.format(name) for name in NAMES]
    check(read(COUNTS.set_axis(files, axis=1), SHEET[::-1]))
    check(read(COUNTS, SHEET.assign(sample=files)[::-1]))


def test_files_of_several_kinds_are_matched_to_files_of_another():
    files = ["D:\\x\\s0.raw", "s1.d", "s10.mzML", "s1_b"]
    check(read(COUNTS.set_axis(files, axis=1)))
    check(read(COUNTS.set_axis(files, axis=1), SHEET.assign(sample=SHEET["sample"] + ".cel")))


def test_an_ending_that_could_mean_another_sample_is_not_guessed():
    with pytest.raises(ValueError, match="has 's0_rerun', which .* lacks"):
        read(COUNTS.rename(columns={"s0": "s0_rerun"}))
    with pytest.raises(ValueError, match="No sample of"):
        read(COUNTS.add_suffix(" Intensity").join(COUNTS.add_suffix(" Spectral Count")))


def test_a_sample_may_be_listed_again_with_the_same_labels():
    twice = pd.concat([SHEET, SHEET[::-1]])
    check(read("Counts,,,,\n" + COUNTS.to_csv(), twice))
    check(fdr.io.read_expression(StringIO(COUNTS.to_csv()), twice.set_index("sample")))
    with pytest.raises(ValueError, match="line 6.*'s0', as line 2 does"):
        read(COUNTS, pd.concat([SHEET, SHEET[:1].assign(group="ko")]))


def test_rows_that_are_left_out_need_not_be_numbers():
    header, body = COUNTS.T.to_csv().split("\n", 1)
    text = f"{header}\nQC{',Pass' * 30}\n{body}Missing Data freq.{',0%' * 30}\n"
    with pytest.warns(fdr.FDRWarning, match="Left out.*'QC', 'Missing Data freq.'"):
        check(read(f"Panel{',Olink' * 30}\nAssay{text}"))


@pytest.mark.parametrize("names", [NAMES, [21, 22, 23, 24]])
def test_ages_in_the_sheet_dont_make_a_row_of_counts_the_header(names):
    sheet = SHEET.assign(sample=names, age=[25, 31, 38, 27])
    check(read(COUNTS.set_axis(names, axis=1).T.rename_axis("sample"), sheet))


@pytest.mark.parametrize("label", ["Total", "", "Library size"])
@pytest.mark.parametrize("place", [0, 12, 30])
def test_totals_are_known_by_being_the_sum(label, place):
    table = pd.concat([COUNTS[:place], COUNTS.sum().to_frame(label).T, COUNTS[place:]])
    with pytest.raises(ValueError, match=f"line {place + 2} .*is the total of the other"):
        read(table.rename_axis("gene"))
    with pytest.raises(ValueError, match=f"column {place + 2} .*is the total of the other"):
        read(table.rename({"": "all"}).T.rename_axis("sample"))


def save(frame, path):
    pytest.importorskip("pyarrow")
    if path.suffix == ".feather":
        pytest.importorskip("pyarrow.feather").write_feather(frame, path)
    else:
        (frame.to_csv if path.suffix == ".csv" else frame.to_parquet)(path)
    return path


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_a_sheets_levels_keep_their_order(suffix, tmp_path):
    sheet = SHEET.assign(
        group=pd.Categorical(SHEET.group, ["wt", "ko"]), lane=pd.Categorical([10, 2, 2, 10])
    )
    path = save(sheet, tmp_path / f"sheet.{suffix}")
    obs = fdr.io.read_expression(StringIO(COUNTS.to_csv()), path).obs
    assert list(obs["group"].cat.categories) == ["wt", "ko"]
    assert list(obs["lane"].cat.categories) == ["2", "10"]


@pytest.mark.parametrize("writer", ["write_ipc", "write_parquet"])
def test_polars_files_mean_what_its_frames_do(writer, tmp_path):
    pytest.importorskip("pyarrow")
    pl = pytest.importorskip("polars")
    types = {"group": pl.Enum(["wt", "ko"]), "site": pl.Categorical}
    sheet = pl.DataFrame(SHEET.assign(site=list("zaza"))[::-1].to_dict("list")).cast(types)
    getattr(sheet[::-1].rechunk(), writer)(tmp_path / "first")
    getattr(sheet, writer)(tmp_path / "second")
    getattr(pl.DataFrame(COUNTS.reset_index().to_dict("list")), writer)(tmp_path / "counts")
    for name in ("first", "second"):
        check(adata := fdr.io.read_expression(tmp_path / "counts", tmp_path / name))
        assert list(adata.obs["group"].cat.categories) == ["wt", "ko"]
        assert list(adata.obs["site"].cat.categories) == ["a", "z"]


@pytest.mark.parametrize("suffix", ["parquet", "feather", "csv"])
def test_the_row_numbers_of_a_filtered_frame_are_not_genes(suffix, tmp_path):
    path = save(COUNTS.reset_index().drop(index=2), tmp_path / f"counts.{suffix}")
    check(fdr.io.read_expression(path, SHEET.set_index("sample")), COUNTS.drop(index="g2"))


@pytest.mark.parametrize(
    "index", [pd.Index(np.arange(30) ** 2 + 7157), pd.RangeIndex(1, 31, name="probe")]
)
def test_an_index_of_numbers_may_be_the_only_names(index, tmp_path):
    counts = COUNTS.set_axis(index)
    adata = fdr.io.read_expression(save(counts, tmp_path / "counts.parquet"))
    assert list(adata.obs_names) == NAMES and list(adata.var_names) == list(map(str, index))


def test_a_filtered_sheet_and_an_arrow_table_keep_their_names(tmp_path):
    path = save(SHEET.drop(index=1), tmp_path / "sheet.parquet")
    assert list(fdr.io.read_samples(path).index) == ["s0", "s10", "s1_b"]
    table = pytest.importorskip("pyarrow").Table.from_pandas(COUNTS + 0.5)
    assert list(fdr.genewise(table, list(SHEET.group), test="t").genes) == list(COUNTS.index)


def test_loom_text_is_unescaped(tmp_path):
    with h5py.File(tmp_path / "cells.loom", "w") as file:
        file["matrix"] = np.ones((1, 2))
        file["row_attrs/Gene"] = np.array([b"TNF-&#945;"])
        file["col_attrs/group"] = np.array([b"Contr&#244;le", b"R&D&copy"])
    adata = fdr.io.read_expression(tmp_path / "cells.loom")
    assert list(adata.obs["group"]) == ["Contrôle", "R&D&copy"]
    assert list(adata.var_names) == ["TNF-α"]


@pytest.mark.filterwarnings("ignore")
def test_a_mudata_store_is_read_as_its_file_is(tmp_path):
    root = pytest.importorskip("zarr").open_group(tmp_path / "both.zarr", mode="w")
    write_elem(root, "mod", {"rna": AnnData(COUNTS.T), "adt": AnnData(COUNTS[:2].T)})
    write_elem(root, "obs", SHEET.set_index("sample"))
    root.attrs.update({"encoding-type": "MuData", "encoding-version": "0.1.0"})
    check(fdr.io.read_expression(tmp_path / "both.zarr"))
    check(fdr.io.read_expression(tmp_path / "both.zarr", modality="adt"), COUNTS[:2])


def test_a_huge_matrix_that_is_only_declared_is_refused(tmp_path):
    header = "%%MatrixMarket matrix coordinate integer general\n"
    with pytest.raises(ValueError, match="declares 16,000,000 x 16,000,000"):
        fdr.io.read_expression(StringIO(f"{header}16000000 16000000 1\n1 1 1\n"))
    with h5py.File(tmp_path / "empty.loom", "w") as file:
        file.create_dataset("matrix", (30_000, 1_000_000), "f4", chunks=(64, 64), compression=1)
        file.create_group("col_attrs")
    with pytest.raises(ValueError, match="declares 30,000 x 1,000,000"):
        fdr.io.read_expression(tmp_path / "empty.loom")
