"""Puts a user's own part into a chain of any class."""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any, ClassVar, cast

from bioadc.cosim.chains.chain import Chain


@dataclass(frozen=True)
class Part(Chain):
    """A subclass overrides what its part changes, and reaches the rest by `super()`.

    Its fields are keyword-only, with defaults.
    """

    #: The chain's own class, then each part that has been put into it.
    made_of: ClassVar[tuple[type[Chain], ...]]
    #: Whether the analog half is still the chain's, so that its published power stands.
    keeps_analog_half: ClassVar[bool] = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _assemble, (self.made_of, _fields(self))


def with_part(chain: Chain, part: type[Part], **values: Any) -> Chain:
    kinds = chain.made_of if isinstance(chain, Part) else (type(chain),)
    return _assemble(kinds + (part,) * (part not in kinds), _fields(chain) | values)


def analog_class(chain: Chain) -> type[Chain]:
    """The class whose analog half this chain has."""
    if isinstance(chain, Part) and all(
        cast(type[Part], part).keeps_analog_half for part in chain.made_of[1:]
    ):
        return chain.made_of[0]
    return type(chain)


def _fields(chain: Chain) -> dict[str, Any]:
    return {each.name: getattr(chain, each.name) for each in fields(chain)}


def _assemble(kinds: tuple[type[Chain], ...], values: dict[str, Any]) -> Chain:
    return _class(kinds)(**values)


@cache
def _class(kinds: tuple[type[Chain], ...]) -> type[Chain]:
    own = kinds[0]
    members = {"name": own.name, "title": own.title, "made_of": kinds}
    return dataclass(frozen=True)(type(own.__name__, kinds[::-1], members))
