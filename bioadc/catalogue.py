"""What there is to choose from: the chains and their parameters."""

from bioadc.cosim.chain import Parameter
from bioadc.cosim.chains import CHAINS, chain_class
from bioadc.folders import PathLike
from bioadc.settings import Settings, prepare


def chains() -> dict[str, str]:
    """The name of each chain, with what it is."""
    return {name: chain_class(name).title for name in CHAINS}


def parameters(
    chain: str,
    *,
    preset: str | None = None,
    set: Settings | None = None,
    config: PathLike | None = None,
) -> list[Parameter]:
    """A chain's parameters, each with `name`, `value`, `unit`, `valid`, `origin` and `meaning`.

    The preset is `paper` unless another is named.
    """
    return prepare(chain, "paper", preset=preset, set=set, config=config).chain.parameters()
