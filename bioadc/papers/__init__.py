"""What each chain's paper says: how it measured, its power, and the figures to reproduce.

A chain's module here has the chain's name and holds `PAPER`.
"""

from dataclasses import fields
from importlib import import_module
from typing import Any

from bioadc.cosim.chains import ChainLike, is_built_in
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.assembly import Assembly
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.method import Method
from bioadc.lab.settings import prepare


def published(chain_name: str) -> Any:
    return import_module(f"{__name__}.{chain_name.replace('-', '_')}").PAPER


def paper_of(chain: Chain) -> Method:
    """A chain made from one of ours is measured in the same way, but its power is not known."""
    design = Assembly.of(chain)
    for kind in type(design.base).__mro__:
        if issubclass(kind, Chain) and is_built_in(kind):
            habits = {
                each.name: getattr(published(kind.name), each.name) for each in fields(Method)
            }
            is_published = kind is type(design.base) and not design.has_user_analog
            return Method(**habits if is_published else habits | {"supply": None})
    return Method()


def bench_for(chain: ChainLike | None, **options: Any) -> Bench:
    """From the options that every command shares."""
    setup = prepare(chain, "paper", **options)
    return Bench(setup, paper_of(setup.chain))
