"""Reads a parameter file, which may also name a user's own parts."""

import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import PathLike
from bioadc.cosim.chains import is_user_chain
from bioadc.cosim.design.table import USER_TABLES, Table
from bioadc.lab.options import Settings

CONFIG_FORMAT = 1
_CONFIG_KEYS = {"format": int, "chain": str, "preset": str, "seed": int, "adc_only": bool}
_MAX_CONFIG_BYTES = 2**20
_DEEPEST = 16
_TOO_DEEP = f"nests arrays or tables over {_DEEPEST} deep, unlike any design file; check --config"


def read_config(path: PathLike) -> tuple[dict[str, Any], dict[str, object]]:
    """As `read_design_file`, for a command that has no use for a user's own parts."""
    options, values, tables = read_design_file(path)
    refuse_tables(tables)
    return options, values


def refuse_tables(tables: Mapping[str, Table], usable: Collection[str] = ()) -> None:
    for name, table in tables.items():
        if name not in usable:
            raise BioadcError(
                f"this command cannot use [{name}] in {table.file}, and will not put our part in "
                "its place; take the table out, or use convert or measure"
            )


def _is_too_deep(value: object, depth: int = 0) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return depth > _DEEPEST or any(_is_too_deep(each, depth + 1) for each in items)


def read_design_file(
    path: PathLike | None,
) -> tuple[dict[str, Any], dict[str, object], dict[str, Table]]:
    """Its top-level options, its `stage.name` values, and its tables of a user's own parts."""
    if path is None:
        return {}, {}, {}
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_MAX_CONFIG_BYTES + 1)
        if len(raw) > _MAX_CONFIG_BYTES:
            raise BioadcError(f"{path} is over 1 MB, so it is not a parameter file; check --config")
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        document = tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise BioadcError(f"cannot read {path}: {error.strerror}; check --config") from None
    except UnicodeDecodeError:
        raise BioadcError(f"{path} is not UTF-8 or UTF-16 text; save it as UTF-8") from None
    except RecursionError:
        raise BioadcError(f"{path} {_TOO_DEEP}") from None
    except tomllib.TOMLDecodeError as error:
        raise BioadcError(
            f'{path} is not valid TOML: {error}; put values with a prefix in quotes, as in "2.2p"'
        ) from None
    if _is_too_deep(document):
        raise BioadcError(f"{path} {_TOO_DEEP}")

    tables = {
        name.lower(): Table(name.lower(), document.pop(name), Path(path))
        for name in list(document)
        if _is_user_table(name.lower(), document[name])
    }
    entries = flatten(document)
    options: dict[str, Any] = {key: value for key, value in entries.items() if "." not in key}
    for key, value in options.items():
        if key not in _CONFIG_KEYS:
            mend = "parameters belong in their stage's table, such as [lna]"
            raise unknown(f"option in {path} called", key, _CONFIG_KEYS, otherwise=mend)
        if type(value) is not _CONFIG_KEYS[key]:
            wanted = {int: "a whole number", str: "a name in quotes", bool: "true or false"}
            raise BioadcError(
                f"{key} in {path} cannot be {value!r}; give {wanted[_CONFIG_KEYS[key]]}"
            )
    if options.get("format", CONFIG_FORMAT) != CONFIG_FORMAT:
        raise BioadcError(
            f"{path} has format {options['format']}, and this bioadc reads format "
            f"{CONFIG_FORMAT}; upgrade bioadc"
        )
    if is_user_chain(options.get("chain", "")):
        options["chain"] = str(Path(path).parent / options["chain"])
    return options, {key: value for key, value in entries.items() if "." in key}, tables


def _is_user_table(name: str, table: object) -> bool:
    """A chain in Python may well have a block called `converter`."""
    if name not in USER_TABLES or not isinstance(table, dict):
        return False
    return name != "converter" or bool({*map(str.lower, table)} & {"netlist", "drive", "sense"})


def flatten(tables: Settings) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in tables.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{name}".lower(): each for name, each in flatten(value).items()}
        else:
            flat[str(key).lower()] = value
    return flat
