"""The build cache: folders that are named by a hash of their inputs."""

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from bioadc.base.errors import BioadcError

log = logging.getLogger("bioadc")


def cached(kind: str, inputs: Sequence[str], build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills for these inputs; it is called only if there is none.

    A folder gets its name only when it is whole, so a killed build leaves nothing that looks
    finished. A second process waits for the first, and the lock dies with its holder.
    """
    digest = hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:20]
    folder = cache_root() / kind / digest
    if folder.is_dir():
        return folder
    with _lock(folder):
        if not folder.is_dir():
            # Keep the last attempt's log, but not its name: its compiler may still be running.
            for abandoned in folder.parent.glob(f"{digest}.draft-*"):
                shutil.rmtree(abandoned, ignore_errors=True)
            draft = Path(tempfile.mkdtemp(prefix=f"{digest}.draft-", dir=folder.parent))
            build(draft)
            draft.rename(folder)
    return folder


@cache
def source_digest(*folders: Path) -> str:
    """A hash of every Python file in these folders."""
    sources = (source for folder in folders for source in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]


@contextmanager
def _lock(folder: Path) -> Iterator[None]:
    lock = FileLock(folder.with_suffix(".lock"))
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise BioadcError(
            f"cannot write to the build cache {cache_root()} ({error.strerror}); "
            "set BIOADC_CACHE to a folder that you can write to"
        ) from None
    try:
        yield
    finally:
        lock.release()


def cache_root() -> Path:
    """Where builds are kept: `$BIOADC_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("BIOADC_CACHE") or user_cache_path("bioadc")).absolute()
