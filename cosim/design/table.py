"""One table of a design file, read key by key."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import parse_si

#: The tables that put a user's own part in the place of ours.
USER_TABLES = ("rtl", "words", "converter", "front_end")


@dataclass(frozen=True)
class Table:
    """`entries` keep their letter case. `settings` are those of `--set NAME.key`, in lower case."""

    name: str
    entries: Mapping[str, Any] = field(default_factory=dict)
    file: Path | None = None
    settings: Mapping[str, object] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        """From where paths count."""
        return self.file.parent if self.file else Path()

    def only(self, keys: Iterable[str]) -> None:
        known = list(keys)
        for key in self.entries:
            if key.lower() not in known:
                raise unknown(f"key in [{self.name}]{self._place} called", key, known)

    def get(self, key: str, kind: Any, wanted: str) -> Any:
        """None if it is absent."""
        value = next((v for k, v in self.entries.items() if k.lower() == key.lower()), None)
        if value is not None and not isinstance(value, kind):
            raise self.error(key, f"cannot be {value!r}; give {wanted}")
        return value

    def text(self, key: str) -> str | None:
        return self.get(key, str, "it in quotes")

    def table(self, key: str) -> "Table":
        return Table(f"{self.name}.{key}", self.get(key, Mapping, "a table") or {}, self.file)

    def texts(self, key: str) -> list[str]:
        """One text, or a list of them."""
        given = self.get(key, str | list, "a list of names in quotes") or []
        texts = [given] if isinstance(given, str) else given
        if not all(isinstance(each, str) for each in texts):
            raise self.error(key, f"cannot be {given!r}; give a list of names in quotes")
        return texts

    def path(self, text: str) -> Path:
        return self.folder / Path(text.replace("\\", "/")).expanduser()

    def number(
        self, key: str, unit: str = "", low: float = -math.inf, high: float = math.inf
    ) -> float | None:
        """A finite one, which may have an SI prefix. A setting wins over the file."""
        given: Any = self.settings.get(key.lower(), self.get(key, object, ""))
        if given is None:
            return None
        try:
            is_plain = isinstance(given, Real) and not isinstance(given, bool)
            value = float(given) if is_plain else parse_si(str(given), unit)
        except (ValueError, OverflowError):
            value = math.nan
        if not (math.isfinite(value) and low <= value <= high):
            span = f" from {low:g} to {high:g}" if math.isfinite(high - low) else ""
            raise self.error(key, f"cannot be {given!r}; give a number{span}")
        return value

    def integer(self, key: str, low: int, high: int) -> int | None:
        value = self.number(key, "", low, high)
        if value is not None and value % 1:
            raise self.error(key, f"cannot be {value:g}; give a whole number")
        return None if value is None else int(value)

    def error(self, key: str, what: str) -> BioadcError:
        return BioadcError(f"{self.name}.{key}{self._place} {what}")

    @property
    def _place(self) -> str:
        return f" in {self.file}" if self.file else ""
