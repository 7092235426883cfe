"""The file of a saved fit; `docs/files.md` gives its format."""

import dataclasses
import hashlib
import importlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgarch._files import PathLike, replacing
from bayesgarch._records import decode, encode
from bayesgarch.data.history import History
from bayesgarch.data.realized_history import RealizedHistory
from bayesgarch.errors import FitFileError
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.groups import Groups, all_groups

FORMAT_VERSION = 1
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_STANDARD_GROUPS = ("posterior", "observed_data", "sample_stats", "regime_paths")
# Fits that saw quotes are defined in a later layer, which is loaded only for them.
_RESTORERS = {"calibration": "bayesgarch.pricing.calibrated", "joint": "bayesgarch.pricing.joint"}


def save(fit: Fit, path: PathLike) -> None:
    """Write a fit atomically."""
    groups = all_groups(fit) | fit._groups()
    if fit._paths is not None:
        groups["regime_paths"] = xr.Dataset({"packed": (("chain", "draw", "byte"), fit._paths)})
    description = json.dumps(_describe(fit) | fit._description())
    attrs = {
        "bayesgarch_format": FORMAT_VERSION,
        "bayesgarch_fit": description,
        "bayesgarch_checksum": _checksum(description, groups),
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    encoding = {"/regime_paths": {"packed": {"zlib": True}}} if "regime_paths" in groups else {}
    with replacing(path) as draft:
        tree.to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` wrote, with this or any earlier release.

    Raises
    ------
    FitFileError
        If the file is missing, damaged, not a fit, or from a later release.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> fit.save("gjr.nc")
    >>> bg.load("gjr.nc").params == fit.params
    True
    """
    attrs, groups = _read(Path(path).expanduser())
    version = attrs.get("bayesgarch_format")
    if not isinstance(version, int | np.integer):
        raise FitFileError(f"{path} is a netCDF file, but not a fit saved by bayesgarch.")
    if version > FORMAT_VERSION:
        raise FitFileError(
            f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade bayesgarch."
        )
    description = str(attrs.get("bayesgarch_fit"))
    if attrs.get("bayesgarch_checksum") != _checksum(description, groups):
        raise FitFileError(f"{path} is damaged or was edited: its checksum does not match.")
    try:
        return _rebuild(json.loads(description), groups)
    except (LookupError, TypeError, ValueError) as error:
        raise FitFileError(f"{path} cannot be opened: {error}.") from error


def _read(path: Path) -> tuple[dict[Any, Any], Groups]:
    try:
        with path.open("rb") as file:
            signature = file.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise FitFileError(f"Cannot open {path}: {error.strerror}.") from error
    if signature != _HDF5_SIGNATURE:
        raise FitFileError(f"{path} is not a saved fit: it is empty, damaged or not netCDF.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            return dict(tree.attrs), groups
    except Exception as error:  # A damaged HDF5 file can fail in any way.
        raise FitFileError(f"{path} is damaged or cut short ({error}).") from error


def _checksum(description: str, groups: Groups) -> str:
    digest = hashlib.sha256(description.encode())
    for group in sorted(groups):
        for name in sorted(map(str, groups[group].variables)):
            values = groups[group][name].to_numpy()
            if values.dtype.kind == "M":
                values = values.astype("datetime64[D]").astype(np.int64)
            if values.dtype.kind in "biuf":
                digest.update(f"{group}/{name}{values.shape}".encode())
                digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _describe(fit: Fit) -> dict[str, Any]:
    history = {f.name: getattr(fit._history, f.name) for f in dataclasses.fields(History)}
    del history["values"], history["dates"]
    history["last_date"] = history["last_date"] and f"{history['last_date']:%Y-%m-%d}"
    return {
        "model": encode(fit.model),
        "prior": encode(fit.prior),
        "origin": encode(fit._origin),
        "estimate": encode(fit._estimate),
        "history": history,
        "warnings": fit.warnings,
    }


def _rebuild(description: dict[str, Any], groups: Groups) -> Fit:
    homes = [module for key, module in _RESTORERS.items() if key in description]
    restore = importlib.import_module(homes[0]).restored if homes else None
    model, returns = decode(description["model"]), groups["observed_data"]["returns"]
    dated = "date" in returns.dims
    fields = description["history"] | {
        "values": returns.to_numpy(),
        "dates": pd.DatetimeIndex(returns["date"], name="date").as_unit("ns") if dated else None,
        "notes": tuple(description["history"]["notes"]),
    }
    fields["last_date"] = fields["last_date"] and pd.Timestamp(fields["last_date"]).as_unit("ns")
    history = History(**fields)
    if "realized" in groups["observed_data"]:
        history = RealizedHistory(**fields, realized=groups["observed_data"]["realized"].to_numpy())
    stats = groups["sample_stats"] if "sample_stats" in groups else xr.Dataset()
    names = description.get("parameters") or model.layout.columns
    plain: dict[str, Any] = dict(  # noqa: C408
        model=model,
        prior=decode(description["prior"]),
        draws={name: groups["posterior"][name].to_numpy() for name in names},
        _history=history,
        _origin=decode(description["origin"]),
        _estimate=decode(description["estimate"]),
        warnings=tuple(description["warnings"]),
        _sample_stats={str(name): values.to_numpy() for name, values in stats.items()},
        _paths=groups["regime_paths"]["packed"].to_numpy() if "regime_paths" in groups else None,
        _requested={name: each for name, each in groups.items() if name not in _STANDARD_GROUPS},
    )
    return Fit(**plain) if restore is None else restore(plain, description, groups)
