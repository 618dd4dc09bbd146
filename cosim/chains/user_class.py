"""Finds the chain that a user means: by name, in a Python file, or as a class or an instance."""

import hashlib
import inspect
import marshal
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import FrozenInstanceError
from pathlib import Path
from types import ModuleType

from bioadc.analog_models.parameters import Block
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.files import file_digests
from bioadc.cosim.chains import chain_class, is_user_chain
from bioadc.cosim.chains.chain import Chain

_loaded: dict[Path, tuple[ModuleType, list[Path], dict[str, str]]] = {}


def chain_to_start_from(given: object) -> Chain:
    if isinstance(given, Chain):
        _instantiate(type(given))
        return given
    if isinstance(given, type) and issubclass(given, Chain):
        return _instantiate(given)
    if not isinstance(given, str | os.PathLike):
        raise BioadcError(f"{given!r} is not a chain; give a name, a .py file or a bioadc.Chain")
    text = os.fspath(given)
    if not is_user_chain(text):
        return chain_class(text)()
    file, name = (text, "") if text.endswith(".py") else text.rsplit(":", 1)
    return _instantiate(_class_in(Path(file).expanduser(), name))


@contextmanager
def user_errors(subject: str) -> Iterator[None]:
    """Turn what a user's code raises into one line with the place in their file."""
    try:
        yield
    except BioadcError:
        raise
    except SyntaxError as error:
        raise BioadcError(f"{error.filename}:{error.lineno}: {error.msg}") from error
    except Exception as error:
        frames = [each for each in traceback.extract_tb(error.__traceback__) if _is_users(each[0])]
        place = f" at {frames[-1].filename}:{frames[-1].lineno}" if frames else ""
        cause = " ".join(str(error).split())[:300]
        if isinstance(error, FrozenInstanceError):
            cause += "; a block cannot change, so keep state inside `start` or in the loop"
        raise BioadcError(f"{subject} fails{place}: {type(error).__name__}: {cause}") from error


def source_digest(chain: Chain) -> str:
    """Changes with the code of a user's chain and blocks."""
    digest = hashlib.sha256(repr(chain.provenance()).encode())
    for kind in (each for part in _members(chain) for each in type(part).__mro__):
        for member in vars(kind).values():
            code = getattr(getattr(member, "fget", member), "__code__", None)
            if code and _is_users(code.co_filename):
                file = Path(code.co_filename)  # a notebook has none
                digest.update(file.read_bytes() if file.is_file() else marshal.dumps(code))
    return digest.hexdigest()


def _members(chain: Chain) -> Iterator[object]:
    """The chain and its blocks, and those of a chain that it is built on."""
    yield chain
    for member in vars(chain).values():
        yield from _members(member) if isinstance(member, Chain) else [member]


def _is_users(file: str) -> bool:
    package = sys.modules["bioadc"].__path__
    folders = [Path(each, name) for each in package for name in ("analog_models", "cosim", "rtl")]
    folders += [Path(package[0]), Path(sys.prefix, "lib"), Path(sys.base_prefix, "lib")]
    generated = file.startswith(("<frozen", "<string"))
    return not generated and not any(map(Path(file).is_relative_to, folders))


def _instantiate(kind: type[Chain]) -> Chain:
    if inspect.isabstract(kind):
        lacking = ", ".join(sorted(kind.__abstractmethods__))
        raise BioadcError(f"the class {kind.__name__} lacks {lacking}; a chain must define them")
    for name, member in vars(kind).items():
        if isinstance(member, type) and issubclass(member, Block):
            raise BioadcError(f"{kind.__name__}.{name} is a class; write {member.__name__}()")
        field = kind.__dataclass_fields__.get(name)
        if isinstance(member, Block) and (field is None or field.default is not member):
            raise BioadcError(
                f"{kind.__name__}.{name} is not a field; put @dataclass(frozen=True) on the class, "
                f"and write `{name}: {type(member).__name__} = ...`"
            )
    with user_errors(f"{kind.__name__}(), for which every field needs a default,"):
        return kind()


def _class_in(path: Path, name: str) -> type[Chain]:
    module = _module(path)
    kinds = {
        kind.__name__: kind
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, Chain) and kind.__module__ == module.__name__
    }
    if not kinds:
        raise BioadcError(f"{path} defines no chain; derive a class from bioadc.Chain there")
    if name and name not in kinds:
        raise unknown(f"chain in {path} called", name, kinds)
    bases = {base for kind in kinds.values() for base in kind.__mro__[1:]}
    leaves = [name] if name else [each for each, kind in kinds.items() if kind not in bases]
    if len(leaves) > 1:
        raise BioadcError(f"{path} defines {', '.join(leaves)}; name one, as in {path}:{leaves[0]}")
    kinds[leaves[0]].file_digests = _loaded[path.resolve()][2]
    return kinds[leaves[0]]


def _module(given: Path) -> ModuleType:
    """Run the file, again if it or what it imports from beside it has changed.

    None of them stays in `sys.modules`, so their classes travel to workers by value.
    """
    path = given.resolve()
    if not path.is_file():
        raise BioadcError(f"there is no file {given}; check --chain")
    if path in _loaded and file_digests(_loaded[path][1], path.parent) == _loaded[path][2]:
        return _loaded[path][0]
    module = ModuleType(f"bioadc_own_{path.stem}".replace(".", "_"))
    module.__file__, before = str(path), {*sys.modules}
    sys.modules[module.__name__], files = module, []
    sys.path.insert(0, str(path.parent))
    # Python would trust a .pyc of a file that was edited within the same second.
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with user_errors(str(given)):
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = caching
        sys.path.remove(str(path.parent))
        for name in sorted(sys.modules.keys() - before):
            file = getattr(sys.modules[name], "__file__", None)
            if file and Path(file).is_relative_to(path.parent) and _is_users(file):
                files.append(Path(file))
                del sys.modules[name]
    _loaded[path] = module, files, file_digests(files, path.parent)
    return module
