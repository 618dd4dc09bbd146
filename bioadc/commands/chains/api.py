"""What there is to choose from: the chains and their parameters."""

from typing import Unpack

from bioadc.cosim.chains import CHAINS, ChainLike, chain_class
from bioadc.cosim.chains.presets import Parameter
from bioadc.lab.options import (
    ParameterOptions,
    spelled_out,
)
from bioadc.lab.settings import prepare


def chains() -> dict[str, str]:
    """The name of each chain, with what it is."""
    return {name: chain_class(name).title for name in CHAINS}


@spelled_out
def parameters(
    chain: ChainLike,
    **options: Unpack[ParameterOptions],
) -> list[Parameter]:
    """A chain's parameters, each with `name`, `value`, `unit`, `valid`, `origin` and `meaning`.

    The preset is `paper` unless another is named.
    """
    return prepare(chain, "paper", observe=False, **options).chain.parameters()
