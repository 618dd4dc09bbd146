"""Numba compilation with a disk cache that notices every edit to the models.

Numba watches only the file that holds a function, so it misses edits to helpers elsewhere. Here
the cache folder is named after the contents of all the models. Nothing uses `fastmath`: results
must not depend on what the compiler chose to reorder.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


def cache_root() -> Path:
    """Where builds are kept: `$BIOADC_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("BIOADC_CACHE") or user_cache_path("bioadc")).absolute()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls once a block. It releases the interpreter lock."""
    with _cache_by_content():
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def helper(function: Function) -> Function:
    """Compile a small function that kernels and step functions call."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile `function` so that C can call it through a pointer."""
    with _cache_by_content():
        return numba.cfunc(signature, cache=True, error_model="numpy")(function)


@cache
def _models_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]


@contextmanager
def _cache_by_content() -> Iterator[None]:
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / "numba" / _models_digest())
    try:
        yield
    finally:
        numba.config.CACHE_DIR = users_choice
