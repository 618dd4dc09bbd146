"""Temporary files and folders that do not outlive a killed process for long."""

import errno
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BufferedRandom
from pathlib import Path

from filelock import BaseFileLock, FileLock

from bioadc.base.errors import BioadcError

_LOCK, _HELD = "bioadc.lock", "bioadc.held"


@contextmanager
def naming_a_full_folder() -> Iterator[None]:
    """Name the temporary folder in the error if it is full, as the user never chose it."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise BioadcError(
            f"the temporary folder {tempfile.gettempdir()} is full ({error.strerror}); free some "
            "space there, or set TMPDIR to another"
        ) from None


def nameless_file(owner: object) -> BufferedRandom:
    """A temporary file that lasts as long as `owner`, and never outlives the process."""
    with naming_a_full_folder():
        file = tempfile.TemporaryFile(prefix="bioadc-")
    weakref.finalize(owner, _close, file)
    return file


def _close(file: BufferedRandom) -> None:
    with suppress(OSError):  # what did not fit is still in its buffer
        file.close()


class Scratch:
    """A folder at `path` that is locked while in use. The lock dies with its holder, and the next
    one with that `prefix` then removes the folder. `rescue` gets it first, in either case."""

    def __init__(
        self,
        parent: Path | None = None,
        prefix: str = "bioadc-",
        rescue: Callable[[Path], object] = bool,
    ) -> None:
        parent, self._rescue = parent or Path(tempfile.gettempdir()), rescue
        for held in list(parent.glob(f"{prefix}*/{_HELD}")):
            with suppress(OSError):  # in use, gone, or another user's
                if _is_own(held.parent):
                    self._remove(held.parent, _locked(held.parent))
        self.path = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        try:
            self._lock = _locked(self.path)
            (self.path / _HELD).touch()
        except NotImplementedError:  # a file system without locks, where nothing is cleared
            self._lock = FileLock(self.path / _LOCK)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.cleanup()

    def cleanup(self) -> None:
        self._remove(self.path, self._lock)

    def _remove(self, folder: Path, lock: BaseFileLock) -> None:
        try:
            self._rescue(folder)
        finally:
            lock.release()
        shutil.rmtree(folder, ignore_errors=True)


def _locked(folder: Path) -> BaseFileLock:
    lock = FileLock(folder / _LOCK, thread_local=False)
    lock.acquire(timeout=0)
    return lock


def _is_own(folder: Path) -> bool:
    return not folder.is_symlink() and (os.name == "nt" or folder.stat().st_uid == os.getuid())
