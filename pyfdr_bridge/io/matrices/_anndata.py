"""Reads and writes h5ad files and zarr stores."""

import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import anndata
import pandas as pd
from anndata import AnnData
from anndata.io import read_elem, sparse_dataset, write_elem

from ...adapters.stored._slots import require_anndata
from .._atomic import PathLike, atomically
from .._formats import ANNDATA_FORMATS
from .._source import Content
from ..tables._write import output_format

_COPIED_VALUES = 2**23
_CONTAINERS = ("anndata", "raw", "dict", "csr_matrix", "csc_matrix")


def _format_of(path: PathLike) -> str:
    return "zarr" if Path(path).expanduser().is_dir() else "h5ad"


def _is_zarr_2() -> bool:
    return version("zarr").startswith("2.")


@contextmanager
def open_store(path: PathLike, format: str, mode: Any, **options: Any) -> Iterator[Any]:
    path = Path(path).expanduser()
    if format == "zarr":
        import zarr

        options = {} if _is_zarr_2() else {"use_consolidated": False, **options}
        yield zarr.open_group(path, mode=mode, **options)
        return
    import h5py

    if mode == "r":
        with h5py.File(path, "r") as file:
            yield file
        return
    # Through a Python file, a full disk is an ordinary OSError. HDF5's own driver crashes on it.
    try:
        with path.open("w+b" if mode == "w" else "r+b") as raw, h5py.File(raw, mode) as file:
            yield file
    except SystemError as error:  # h5py writes on while closing, which buries the first error
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, OSError):
            cause = cause.__cause__ or cause.__context__
        raise cause or error from None


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Say why an AnnData can't be read. h5py, zarr and anndata have many kinds of error."""
    if Path(path, "zarr.json").expanduser().is_file() and _is_zarr_2():
        raise ImportError(f'{path} is in zarr\'s format 3. Run: pip install "zarr>=3"')
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Variable names are not unique")
            warnings.filterwarnings(
                "ignore", "Element '.*' was written without encoding|Transforming to str"
            )
            yield
    except (MemoryError, PermissionError, ImportError):
        raise
    except Exception as error:
        if type(error).__name__ == "IORegistryError":
            raise ValueError(
                f"{path} has a part that this version of anndata doesn't know. Upgrade it. {error}"
            ) from error
        raise ValueError(f"{path} is damaged, or isn't an AnnData: {error}") from error


@contextmanager
def _writing() -> Iterator[None]:
    with warnings.catch_warnings(), anndata.settings.override(allow_write_nullable_strings=True):
        warnings.filterwarnings("ignore", module="zarr")  # about features outside its standard
        warnings.filterwarnings("ignore", ".*(zarr|Zarr)")
        yield


def read_anndata(content: Content) -> AnnData:
    with reading(content.name):
        read = anndata.read_zarr if content.is_folder else anndata.read_h5ad
        return _with_names(read(content.on_disk))


def _with_names(adata: AnnData) -> AnnData:
    """SeuratDisk writes the genes' names of raw so that anndata takes them for a column."""
    var = None if adata.raw is None else adata.raw.var
    if var is not None and "_index" in var:
        names = var.pop("_index").to_numpy()
        if var.index.astype(str).equals(pd.RangeIndex(len(var)).astype(str)):
            var.index = pd.Index([n.decode() if isinstance(n, bytes) else str(n) for n in names])
    return adata


def is_streamable(path: PathLike) -> bool:
    """Files from before anndata 0.8 don't mark their parts, and are read whole."""
    with reading(path), open_store(path, _format_of(path), "r") as root:
        return root.attrs.get("encoding-type") == "anndata"


def _on_disk(element: Any) -> Any:
    return element if hasattr(element, "shape") else sparse_dataset(element)


@contextmanager
def open_anndata(path: PathLike) -> Iterator[AnnData]:
    """What `annotate` reads and writes of an AnnData. The matrices stay on disk."""
    with open_store(path, _format_of(path), "r") as root:
        with reading(path):
            parts = {
                name: read_elem(root[name])
                for name in ("obs", "var", "varm", "uns")
                if name in root
            }
            if "X" in root:
                parts["X"] = _on_disk(root["X"])
            if "layers" in root:
                parts["layers"] = {name: _on_disk(root["layers"][name]) for name in root["layers"]}
            if "raw/X" in root:
                parts["raw"] = {"X": _on_disk(root["raw/X"]), "var": read_elem(root["raw/var"])}
            adata = _with_names(AnnData(**parts))
        yield adata


def write_changed_copy(
    source: PathLike, path: PathLike, format: str, changes: Mapping[str, Any], overwrite: bool
) -> None:
    """Copy an AnnData on disk, with the named elements replaced; None removes one."""
    source = Path(source).expanduser()
    with atomically(path, overwrite, folder=format == "zarr") as draft, _writing():
        if _format_of(source) != format:
            with open_store(source, _format_of(source), "r") as old, _create(draft, format) as new:
                _copy_group(old, new)
        elif format == "zarr":
            _copy_folder(source, draft)
        else:
            shutil.copyfile(source, draft)
        with open_store(draft, format, "r+") as root:
            for name, value in changes.items():
                slot, _, key = name.rpartition("/")
                if slot and slot not in root:
                    write_elem(root, slot, {})
                if name in root:
                    del root[name]
                if value is not None:
                    write_elem(
                        root[slot] if slot else root, key, value if slot else _storable(value)
                    )
        _consolidate(draft, format)


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """obs or var as the formats can hold it: no slash in a name, and no None among plain text."""
    if with_gaps := [name for name, each in frame.items() if each.dtype == object and each.hasnans]:
        frame = frame.astype(dict.fromkeys(with_gaps, "category"))
    names: dict[str, str] = {}
    for name in filter(lambda name: "/" in str(name), frame.columns):
        safe = name.replace("/", "_")
        while safe in (*frame.columns, *names.values()):
            safe += "_"
        names[name] = safe
    return frame.rename(columns=names) if names else frame


def _copy_folder(source: Path, target: Path) -> None:
    """Unlike `shutil.copytree`, this stops at the first error, and the copy is writable."""
    target.mkdir()
    for part in source.iterdir():
        (_copy_folder if part.is_dir() else shutil.copyfile)(part, target / part.name)


def _create(path: Path, format: str) -> Any:
    number = getattr(anndata.settings, "zarr_write_format", 3)
    return open_store(path, format, "w", **({"zarr_format": number} if format == "zarr" else {}))


def _consolidate(path: Path, format: str) -> None:
    if format == "zarr":
        import zarr

        zarr.consolidate_metadata(path)


def _copy_group(old: Any, new: Any) -> None:
    """From h5ad to zarr or back, with no numeric array in memory whole."""
    _copy_attributes(old, new)
    for name in old:
        part = old[name]
        encoding = part.attrs.get("encoding-type", "array")
        if encoding in _CONTAINERS:
            _copy_group(part, new.create_group(name))
        elif encoding == "array" and part.shape and part.size and part.dtype.kind in "fiub":
            create = getattr(new, "create_array", None) or new.create_dataset
            target = create(name, shape=part.shape, dtype=part.dtype)
            _copy_attributes(part, target)
            step = max(1, _COPIED_VALUES * part.shape[0] // part.size)
            for start in range(0, part.shape[0], step):
                target[start : start + step] = part[start : start + step]
        else:
            try:
                write_elem(new, name, read_elem(part))
            except (ValueError, TypeError) as error:
                raise ValueError(
                    f"The input's {part.name} can't be converted: {error}. "
                    "Write the output in the input's format, or as a table."
                ) from error


def _copy_attributes(old: Any, new: Any) -> None:
    for name, value in old.attrs.items():
        new.attrs[name] = value.tolist() if hasattr(value, "tolist") else value


def write_anndata(
    adata: AnnData,
    path: PathLike,
    *,
    format: Literal["h5ad", "zarr"] | None = None,
    overwrite: bool = False,
) -> None:
    """Write an AnnData as h5ad or zarr, whole or not at all. `adata` isn't changed.

    Neither format can hold a slash in a name, so a column `MS/MS count` becomes `MS_MS count`.

    Args:
        adata: the AnnData.
        path: where to write it.
        format: "h5ad" or "zarr". By default the name decides.
        overwrite: replace a file or a zarr store that is already there. Any other folder is
            never replaced.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import pyfdr_bridge as fdr
        >>> with TemporaryDirectory() as folder:
        ...     fdr.io.write_anndata(fdr.datasets.golub(), f"{folder}/golub.h5ad")
        ...     fdr.io.read_expression(f"{folder}/golub.h5ad").shape
        (38, 3051)
    """
    require_anndata(adata)
    chosen = output_format(path, format, ANNDATA_FORMATS)
    obs, var = _storable(adata.obs), _storable(adata.var)
    if obs is not adata.obs or var is not adata.var:
        adata = adata.to_memory(copy=True)
        adata.obs, adata.var = obs, var
    with atomically(path, overwrite, folder=chosen == "zarr") as draft, _writing():
        with _create(draft, chosen) as root:
            write_elem(root, "/", adata)
        _consolidate(draft, chosen)
