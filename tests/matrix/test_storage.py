"""Every storage form, and a cluster, give the numbers that a dense array does."""

import os
import tracemalloc
from functools import cache

import anndata as ad
import dask
import dask.array as da
import distributed
import h5py
import numpy as np
import pytest
import zarr
from scipy import sparse

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.matrix import _moments, _tiles
from pyfdr_bridge.matrix import _running_sums as _sums
from pyfdr_bridge.matrix._matrix import Matrix
from pyfdr_bridge.matrix.storage import _by_gene as _gene_store
from pyfdr_bridge.matrix.storage import _local as _storage
from pyfdr_bridge.scoring._table import TESTS
from pyfdr_bridge.scoring.nulls._table import NULLS
from tests.array_types import ARRAY_TYPES, DASK_TYPES
from tests.scoring.cells import assert_same_result, small_cells

CELLS = small_cells()
_LABELS = {
    "paired": {"groupby": "side", "block": "pair"},
    "pearson": {"groupby": "dose"},
    "spearman": {"groupby": "dose"},
}
_RESAMPLED = {"n_permutations": 30, "rng": 1}
_ON_VALUES = [test for test, row in TESTS.items() if not row.on_counts]
_NULL_TESTS = {
    "parametric": [test for test in _ON_VALUES if test not in ("fold_change", "z")],
    "saddlepoint": ["t", "fold_change", "wilcoxon", "paired", "f", "spearman"],
    "permutation": _ON_VALUES,
    "pooled": _ON_VALUES,
}
CALLS = {
    **{
        f"{test}-{null}": {"test": test, "null": null, **_LABELS.get(test, {})}
        | (_RESAMPLED if null in ("permutation", "pooled") else {})
        for null in NULLS
        for test in _NULL_TESTS[null]
    },
    "default": {},
    "filtered": {"mask_var": "keep", "min_cells": 15, "reference": "c", "alternative": "less"},
    "blocks": {"block": "donor", "null": "parametric"},
    "blocks-permuted": {"block": "donor", "mask_var": "keep", **_RESAMPLED},
    "samples": {"sample_key": "donor", "block": "donor", "min_cells": 0},
}
# A call for each way of reading the matrix. The kernels behind them see only blocks.
EACH_PATH = ["welch-parametric", "filtered", "t-pooled", "blocks-permuted", "samples"]
# A call for each other kind of work that is sent to a cluster's workers.
EACH_KERNEL = [
    *("default", "blocks", "pearson-parametric", "wilcoxon-parametric"),
    *("t-saddlepoint", "f-saddlepoint", "spearman-permutation", "z-pooled"),
]


def run(data, call):
    with collect_warnings() as messages:
        return fdr.genewise(data, **{"groupby": "group", **CALLS[call]}), messages


@cache
def in_one_block(call):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_storage, "TILE_VALUES", 10**6)
        return run(CELLS, call)


def assert_same_as_dense(data, calls):
    for call in calls:
        (result, messages), (expected, expected_messages) = run(data, call), in_one_block(call)
        try:
            assert_same_result(result, expected)
            assert messages == expected_messages
        except AssertionError as error:
            error.add_note(f"in the call {CALLS[call]}")
            raise


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(_storage, "TILE_VALUES", 500)


def calls_for(form, thorough):
    """Forms that hand over the same kind of block share the work, unless PYFDR_EVERY_FORM."""
    return CALLS if form in thorough or os.environ.get("PYFDR_EVERY_FORM") else EACH_PATH


@pytest.mark.parametrize("form", ARRAY_TYPES)
def test_each_form_gives_the_same_numbers(form, tmp_path, small_tiles):
    calls = calls_for(form, ("dense", "csr", "csc", "backed-csr", "dask-dense"))
    assert_same_as_dense(ARRAY_TYPES[form](CELLS, tmp_path), calls)


@pytest.mark.parametrize("form", DASK_TYPES)
def test_a_cluster_gives_the_same_numbers(form, tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(_storage, "TILE_VALUES", 150)
    calls = dict.fromkeys([*calls_for(form, ()), *EACH_KERNEL * (form == "dask-csr")])
    assert_same_as_dense(ARRAY_TYPES[form](CELLS, tmp_path), calls)


@pytest.mark.parametrize("form", ARRAY_TYPES)
def test_small_tiles_do_cut_each_form(form, tmp_path, small_tiles):
    matrix = Matrix(ARRAY_TYPES[form](CELLS, tmp_path).X)
    blocks = list(matrix.map_genes(lambda block, genes: block))
    assert len(blocks) > 2
    assert all(sparse.issparse(block) == form.endswith(("csr", "csc")) for block in blocks)
    np.testing.assert_array_equal(
        sparse.hstack(list(map(sparse.csc_array, blocks))).toarray(), CELLS.X
    )


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("n_jobs", [2, 3, 7])
def test_threads_change_no_bit_of_the_moments(form, n_jobs, tmp_path, monkeypatch):
    monkeypatch.setattr(_sums, "_VALUES_PER_THREAD", 1)
    rng = np.random.default_rng(n_jobs)
    cells, codes = CELLS.copy(), rng.choice([-1, 0, 0, 0, 1, 3, 4], CELLS.n_obs)
    cells.X[:, 2] = rng.integers(-2, 3, cells.n_obs)  # ties at the lowest, in every group
    array = ARRAY_TYPES[form](cells, tmp_path).X
    (moments, facts), (alone, facts_alone) = (
        _moments.group_moments(Matrix(array, threads), codes, 5) for threads in (n_jobs, 1)
    )
    np.testing.assert_equal(vars(moments), vars(alone))
    np.testing.assert_equal(facts._asdict(), facts_alone._asdict())
    assert facts.at_lowest[2] == np.sum(cells.X[codes >= 0, 2] == -2) > 1


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_genes_gathered_from_sorted_rows_are_scipys_columns(dtype, monkeypatch):
    monkeypatch.setattr(_storage, "TILE_VALUES", 1500)
    monkeypatch.setattr(_gene_store.GeneStore, "add", lambda *_: pytest.fail("copied"))
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.random(600) * (rng.random((40, 1)) < 0.9)).astype(dtype)
    keep = (rng.random(600) < 0.7) & (np.arange(600) % 590 > 3)
    matrix = Matrix(sparse.csr_array(values), 3).select_genes(keep)
    tiles, places = zip(*matrix.map_genes(lambda *both: both), strict=True)
    assert len(tiles) > 2
    for tile, genes in zip(tiles, places, strict=True):
        expected = sparse.csc_array(values[:, keep][:, genes])
        for name in ("data", "indices", "indptr"):
            np.testing.assert_array_equal(getattr(tile, name), getattr(expected, name))
    assert places[-1].stop == keep.sum()


@pytest.mark.parametrize("fractions_from", [0, 50, 200])
def test_sparse_rows_give_each_genes_extremes(fractions_from):
    rng = np.random.default_rng(0)
    values = rng.poisson(np.geomspace(0.1, 20, 30), (200, 30)) - 1.0 * (np.arange(30) % 7 == 0)
    values[fractions_from:, ::2] *= 0.75
    facts = _moments.group_moments(Matrix(sparse.csr_array(values)), np.zeros(200, int), 1)[1]
    np.testing.assert_array_equal(facts.lowest, values.min(axis=0))
    np.testing.assert_array_equal(facts.highest, values.max(axis=0))
    np.testing.assert_array_equal(facts.at_lowest, (values == values.min(axis=0)).sum(axis=0))
    np.testing.assert_array_equal(facts.whole, (values % 1 == 0).all(axis=0))


def test_stacked_blocks_equal_scipys():
    rng = np.random.default_rng(0)
    shapes = [(5, np.float32), (0, np.float32), (1, np.float64), (9, np.float32)]
    dense = [(rng.random((n, 7)) * (rng.random((n, 7)) < 0.3)).astype(t) for n, t in shapes]
    stacked = _tiles.stack_rows([*map(sparse.csc_array, dense[:-1]), dense[-1]])
    expected = sparse.csc_array(np.vstack(dense))
    assert stacked.shape == expected.shape
    for name in ("data", "indices", "indptr"):
        np.testing.assert_array_equal(getattr(stacked, name), getattr(expected, name), strict=True)


def test_workers_do_the_work(cluster, tmp_path, monkeypatch):
    class Processes(set):
        def add(self, block, rows, genes):
            self.update([os.getpid()])

        def merge(self, other):
            return type(self)(self | other)

    monkeypatch.setattr(_storage, "TILE_VALUES", 30)
    matrix = Matrix(ARRAY_TYPES["dask-csr"](CELLS, tmp_path).X)
    workers = set(cluster.run(os.getpid).values())
    (summed,) = matrix.accumulate(lambda n_genes: Processes())
    mapped = set(matrix.map_genes(lambda block, genes: os.getpid()))
    assert os.getpid() not in workers
    assert summed and summed <= workers
    assert mapped and mapped <= workers


def test_a_killed_worker_loses_nothing(cluster, tmp_path, monkeypatch):
    """One worker dies while the sums are taken, and one while it holds genes to be tested."""

    def die_once(name):
        try:
            (tmp_path / name).touch(exist_ok=False)
        except FileExistsError:
            return
        os._exit(1)

    def read(block, block_id=None):
        if block_id == (4, 0):
            die_once("reading")
        return block

    map_genes = Matrix.map_genes

    def map_and_die(matrix, function, **options):
        def fatal(block, genes):
            if genes.start > 0:
                die_once("testing")
            return function(block, genes)

        return map_genes(matrix, fatal, **options)

    expected, _ = in_one_block("t-permutation")
    data = ARRAY_TYPES["dask-csr"](CELLS, tmp_path)
    data.X = data.X.map_blocks(read, meta=data.X._meta)
    monkeypatch.setattr(_storage, "TILE_VALUES", 50)
    monkeypatch.setattr(Matrix, "map_genes", map_and_die)
    before = set(cluster.run(os.getpid).values())
    # Or a busy machine, slow to restart a worker, would see it written off.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}):
        assert_same_result(run(data, "t-permutation")[0], expected)
        cluster.wait_for_workers(2, timeout=300)
    assert {path.name for path in tmp_path.iterdir()} == {"reading", "testing"}
    assert set(cluster.run(os.getpid).values()) != before


def test_a_closed_client_is_not_used(_workers, tmp_path):
    with distributed.Client(_workers):
        assert Matrix(ARRAY_TYPES["dask-dense"](CELLS, tmp_path).X)._storage._client is not None
    with pytest.raises(ValueError):
        distributed.default_client()
    assert_same_as_dense(ARRAY_TYPES["dask-dense"](CELLS, tmp_path), ["default"])


def test_many_groups_on_dask_go_gene_by_gene(tmp_path, monkeypatch):
    in_one_block("welch-parametric")
    monkeypatch.setattr(_moments, "_ENTRIES_PER_CHUNK", 20)
    assert_same_as_dense(ARRAY_TYPES["dask-csr"](CELLS, tmp_path), ["welch-parametric"])


def test_empty_dask_chunks(small_tiles):
    data = CELLS.copy()
    data.X = da.from_array(CELLS.X, chunks=((0, 50, 0, 70, 0), (10, 0, 14)))
    assert_same_as_dense(data, ["welch-parametric", "default"])


@pytest.mark.parametrize("form", ["hdf5", "zarr", "csr", "csc", "dask"])
def test_bare_arrays_on_disk_with_genes_in_rows(form, tmp_path, small_tiles):
    values, labels = np.ascontiguousarray(CELLS.X.T), CELLS.obs["group"]
    with h5py.File(tmp_path / "matrix.h5", "w") as file:
        if form == "hdf5":
            stored = file.create_dataset("X", data=values)
        elif form == "zarr":
            stored = zarr.array(values)
        elif form == "dask":
            stored = da.from_array(values, chunks=(10, 50)).map_blocks(sparse.csr_matrix)
        else:
            ad.io.write_elem(file, "X", sparse.csr_array(values).asformat(form))
            stored = ad.io.sparse_dataset(file["X"])
        assert_same_result(*(fdr.genewise(x, labels, scale="log1p") for x in (stored, CELLS.X)))


@pytest.mark.parametrize("reader", ["backed", "lazy"])
@pytest.mark.parametrize("choice", [{"use_raw": True}, {"layer": "twice"}, {}])
def test_raw_layers_and_views_on_disk(reader, choice, tmp_path):
    data = ARRAY_TYPES["csr"](CELLS, tmp_path)
    data.raw = ad.AnnData(data.X / 2, var=data.var[[]])
    data.layers["twice"] = data.X * 2
    data = data[:, 4:].copy()
    data.write_h5ad(path := tmp_path / "cells.h5ad")
    stored = (
        ad.read_h5ad(path, backed="r") if reader == "backed" else ad.experimental.read_lazy(path)
    )
    if not choice:
        some = (data.obs["donor"] != "w").to_numpy()
        data, stored = data[some], stored[some]
    options = {"groupby": "group", "mask_var": "keep", "scale": "log1p", **choice}
    assert_same_result(fdr.genewise(stored, **options), fdr.genewise(data, **options))


def untidy(values, kind):
    """Each value split in two entries, a stored zero in each line, and the indices shuffled."""
    rng = np.random.default_rng(0)
    lines = values if kind == "csr" else values.T
    data, indices = [], []
    for line in lines:
        (at,) = line.nonzero()
        order = rng.permutation(2 * len(at) + 1)
        data.append(np.r_[line[at] - 1, np.ones_like(line[at]), 0][order].astype(values.dtype))
        indices.append(np.r_[at, at, rng.integers(len(line))][order])
    arrays = np.concatenate(data), np.concatenate(indices), np.r_[0, np.cumsum([*map(len, data)])]
    return getattr(sparse, f"{kind}_matrix")(arrays, shape=values.shape)


def only_some_rows(toarray):
    def checked(matrix, *args, **options):
        assert matrix.shape[0] < CELLS.n_obs, "made dense"
        return toarray(matrix, *args, **options)

    return checked


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32, np.float64])
@pytest.mark.parametrize("kind", ["csr", "csc", "unsorted", "coo"])
def test_sparse_input_is_read_rightly_and_left_alone(kind, dtype, small_tiles, monkeypatch):
    counts = np.random.default_rng(0).poisson(0.6, CELLS.shape).astype(dtype)
    if kind == "unsorted":
        matrix = sparse.csr_matrix(counts[:, ::-1])[:, np.arange(counts.shape[1])[::-1]]
        assert not matrix.has_sorted_indices
    else:
        matrix = untidy(counts, "csr").tocoo() if kind == "coo" else untidy(counts, kind)
    names = ("data", "row", "col") if kind == "coo" else ("data", "indices", "indptr")
    before = {name: getattr(matrix, name).copy() for name in names}
    options = {"groupby": CELLS.obs["group"], "scale": "counts", "min_cells": 52}
    calls = [options, {**options, "test": "wilcoxon", **_RESAMPLED}]
    with collect_warnings():
        expected = [fdr.genewise(counts.astype(float), **call) for call in calls]
        for kind in {sparse.csr_array, sparse.csc_array, type(matrix)}:
            monkeypatch.setattr(kind, "toarray", only_some_rows(kind.toarray))
        for call, dense in zip(calls, expected, strict=True):
            assert_same_result(fdr.genewise(matrix, **call), dense)
    for name, array in before.items():
        np.testing.assert_array_equal(getattr(matrix, name), array, strict=True)


@pytest.mark.parametrize(
    ("part", "at", "value"),
    [("indices", 5, 24), ("indices", 5, -1), ("indptr", 5, 0), ("indptr", -1, 10**6)],
)
def test_a_damaged_file_is_refused(part, at, value, tmp_path):
    ARRAY_TYPES["backed-csr"](CELLS, tmp_path).file.close()
    with h5py.File(path := tmp_path / "cells.h5ad", "r+") as file:
        file["X"][part][at] = value
    with pytest.raises(ValueError, match="damaged"):
        fdr.genewise(ad.read_h5ad(path, backed="r"), "group")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_temporary_disk_names_the_cure(tmp_path, monkeypatch):
    data = ARRAY_TYPES["backed-csr"](CELLS, tmp_path)
    with open("/dev/full", "r+b", buffering=0) as full:
        monkeypatch.setattr(_gene_store.tempfile, "TemporaryFile", lambda **_: full)
        with pytest.raises(OSError, match="Set TMPDIR"):
            fdr.genewise(data, "group")


@pytest.mark.parametrize("form", ["backed-dense", "backed-csr", "backed-csc", "lazy-h5ad-csr"])
def test_data_on_disk_streams_in_bounded_memory(form, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.random((20_000, 200), dtype=np.float32)
    values[values < 0.5] = 0
    data = ARRAY_TYPES[form](ad.AnnData(values), tmp_path)
    labels = rng.integers(2, size=len(values))
    monkeypatch.setattr(_storage, "TILE_VALUES", 2**15)
    for test in ("welch", "wilcoxon"):
        with collect_warnings():
            fdr.genewise(ARRAY_TYPES["csr"](CELLS, tmp_path), "group", test=test, null="parametric")
            tracemalloc.start()
            result = fdr.genewise(data, labels, test=test, null="parametric", n_jobs=1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert np.isfinite(result.pvalues).all()
        assert peak < values.nbytes / 2, test
