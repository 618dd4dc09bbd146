"""What each chain's paper says: how it measured, its power, and the figures to reproduce.

A chain's module here has the chain's name and holds `PAPER`. A chain needs none.
"""

from importlib import import_module
from importlib.util import find_spec

from bioadc.papers.paper import Paper


def paper_of(chain_name: str) -> Paper:
    module = f"{__name__}.{chain_name.replace('-', '_')}"
    return import_module(module).PAPER if find_spec(module) else Paper()
