"""Finished tasks on disk, each under a digest of everything that it depends on."""

import dataclasses
import functools
import hashlib
import os
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._files import PathLike, cache_root, replacing
from bayesgarch.errors import DataWarning, InputError, warn


class _ForeignError(Exception):
    """A task holds a class from outside the package."""


class Store:
    """A folder of Parquet files. Damage to one only means that its task runs again."""

    def __init__(self, cache: bool | PathLike) -> None:
        self._folder: Path | None = None
        if not isinstance(cache, bool | str | os.PathLike | None):
            raise InputError(f"cache must be a folder, True or False, not {cache!r}.")
        if cache is not False and cache is not None:
            self._folder = cache_root() / "studies" if cache is True else Path(cache).expanduser()
            if self._folder.exists() and not self._folder.is_dir():
                raise InputError(f"cache must be a folder, but {cache} is a file.")

    def key(self, task: Any) -> str | None:
        """Name a task by its data, its settings and the code that it runs; None if not to be kept.

        There is no telling whether a user's own class has changed, so its tasks are never kept.
        """
        if self._folder is None:
            return None
        digest = hashlib.sha256(_code_digest())
        try:
            _feed(digest, task)
        except _ForeignError:
            return None
        return digest.hexdigest()[:32]

    def get(self, key: str | None) -> pd.DataFrame | None:
        if self._folder is None or key is None:
            return None
        try:
            return pd.read_parquet(self._folder / f"{key}.parquet")
        except (OSError, ValueError):
            return None

    def put(self, key: str | None, table: pd.DataFrame) -> None:
        if self._folder is None or key is None:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._folder / f"{key}.parquet") as draft:
                table.to_parquet(draft)
        except OSError as error:
            warn(f"Results cannot be kept, so this study cannot resume: {error}", DataWarning)
            self._folder = None


@functools.cache
def _code_digest() -> bytes:
    sources = [each.read_bytes() for each in sorted(Path(__file__).parent.parent.rglob("*.py"))]
    versions = [metadata.version(name) for name in ("numba", "numpy", "pandas", "scipy")]
    return hashlib.sha256(b"".join(sources) + repr(versions).encode()).digest()


def _feed(digest: Any, value: Any) -> None:
    digest.update(f"<{type(value).__name__}>".encode())
    if isinstance(value, pd.DataFrame | pd.Series):
        _feed(digest, list(value.columns) if value.ndim == 2 else value.attrs.get("units"))
        digest.update(pd.util.hash_pandas_object(value).to_numpy().tobytes())
    elif isinstance(value, np.ndarray):
        _feed(digest, value.tolist())
    elif isinstance(value, type):
        if not value.__module__.startswith("bayesgarch."):
            raise _ForeignError
        digest.update(value.__qualname__.encode())
    elif dataclasses.is_dataclass(value):
        _feed(digest, [type(value), *(getattr(value, f.name) for f in dataclasses.fields(value))])
    elif isinstance(value, Mapping):
        _feed(digest, sorted(value.items(), key=lambda item: repr(item[0])))
    elif isinstance(value, list | tuple | pd.Index):
        digest.update(str(len(value)).encode())
        for item in value:
            _feed(digest, item)
    else:
        digest.update(repr(value).encode())
