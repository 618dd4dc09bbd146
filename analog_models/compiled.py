"""Numba compilation with a disk cache that notices every edit to the models.

Numba watches only the file that holds a function, so it misses edits to helpers elsewhere. Here
the cache folder is named after the contents of all the models. Nothing uses `fastmath`: results
must not depend on what the compiler chose to reorder.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import cloudpickle
import numba
import numpy as np

from bioadc.base.builds import cache_root, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_callbacks: dict[object, Any] = {}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls once a block. It releases the interpreter lock."""
    with _cache_by_content():
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def helper(function: Function) -> Function:
    """Compile a small function that kernels and step functions call."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


def callback(step: Callable[..., Any], records: tuple[np.dtype, ...]) -> Any:
    """Compile `step` so that C can call it through a pointer.

    A user's is never kept on disk, as nothing can tell which files it rests on. A worker gets a
    new copy of it with each job, and knows that by its contents.
    """
    ours = step.__module__.startswith("bioadc.")
    is_copy = getattr(sys.modules.get(step.__module__), step.__name__, None) is not step
    key = (cloudpickle.dumps(step) if is_copy else step, records)
    if key not in _callbacks:
        signature = numba.int64(*map(numba.from_dtype, records))
        with _cache_by_content():
            _callbacks[key] = numba.cfunc(signature, cache=ours, error_model="numpy")(step)
    return _callbacks[key]


@contextmanager
def _cache_by_content() -> Iterator[None]:
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / "numba" / source_digest(Path(__file__).parent))
    try:
        yield
    finally:
        numba.config.CACHE_DIR = users_choice
