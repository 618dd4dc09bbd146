"""Turns the options that every command shares into a chain, a seed and an engine."""

import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import PathLike
from bioadc.cosim.chains import CHAINS, ChainLike, is_ours, is_own
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.own_checks import check_chain
from bioadc.cosim.chains.own_class import chain_to_start_from
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.own.user_design import read_design
from bioadc.cosim.signals import Signal
from bioadc.cosim.simulation import Simulation
from bioadc.lab.options import Rtl, Settings

CONFIG_FORMAT = 1
_CONFIG_KEYS = {"format": int, "chain": str, "preset": str, "seed": int, "adc_only": bool}
_MAX_CONFIG_BYTES = 2**20


@dataclass(frozen=True)
class Setup:
    """One chip on one engine. `design` stands in for the chain's own digital half.

    `chosen` names the parameters that the user set.
    """

    chain: Chain
    seed: int = 0
    engine: EngineChoice = EngineChoice()
    design: Design | None = None
    chosen: frozenset[str] = frozenset()

    def simulation(self, signal: Signal, seconds: float, block_size: int = MAX_BLOCK) -> Simulation:
        return Simulation(
            self.chain, signal, seconds, seed=self.seed, design=self.design, block_size=block_size
        )

    def summary(self) -> dict[str, Any]:
        """What a `summary.json` says of how its run was set up."""
        return {
            "version": version("bioadc"),
            "chain": self.chain.name,
            "preset": self.chain.preset,
            "adc_only": self.chain.adc_only,
            "engine": self.engine.engine,
            "simulator": self.engine.simulator,
            "rtl": self.design.file if self.design else None,
            "seed": int(self.seed),
            "parameters": self.chain.values(),
        }


def prepare(
    chain: ChainLike | None,
    default_preset: str,
    *,
    preset: str | None = None,
    set: Settings | None = None,
    config: PathLike | None = None,
    seed: int | None = None,
    adc_only: bool = False,
    engine: str | None = None,
    simulator: str | None = None,
    waves: bool = False,
    rtl: Rtl | None = None,
) -> Setup:
    """Check the shared options. `set` wins over `config`, and that over the preset."""
    options, values = read_config(config) if config is not None else ({}, {})
    if chain is None and "chain" not in options:
        raise BioadcError("no chain chosen; give --chain, with a name from `bioadc chains`")
    start = chain_to_start_from(options["chain"] if chain is None else chain)
    if "chain" in options and not isinstance(start, type(chain_to_start_from(options["chain"]))):
        raise BioadcError(f"{config} is for {options['chain']}, not {start.name}; drop one of them")
    if start.preset != "paper":
        default_preset = start.preset
    preset = str(preset or options.get("preset", default_preset)).lower()
    settings = {**start.changes(), **values, **flatten(set or {})}
    configured = start.under(preset, settings)
    if not is_ours(type(configured)):
        check_chain(configured)
    chosen = [*settings, *(configured.ecg if preset == "ecg" else ())]
    return Setup(
        replace(configured, adc_only=adc_only or options.get("adc_only", start.adc_only)),
        options.get("seed", 0) if seed is None else seed,
        EngineChoice.of(engine, simulator, waves),
        None if rtl is None else read_design(rtl, configured),
        frozenset(name.strip() for name in chosen),
    )


def settings_by_chain(settings: Settings, chains: Sequence[Chain]) -> list[dict[str, object]]:
    """Each setting goes to the chains that have such a parameter, of which there must be one."""
    known = [chain.values() for chain in chains]
    every = {name for values in known for name in values}
    for name in settings:
        if name not in every:
            listing = "`bioadc chains CHAIN` lists them"
            raise unknown("parameter", name, sorted(every), otherwise=listing)
    return [{name: value for name, value in settings.items() if name in each} for each in known]


def prepare_every_chain(
    default_preset: str,
    named: ChainLike | Sequence[ChainLike] | None = None,
    *,
    preset: str | None = None,
    set: Settings | None = None,
    config: PathLike | None = None,
    seed: int | None = None,
) -> list[Setup]:
    """As `prepare`. A parameter file that names a chain is for that chain alone."""
    options, values = read_config(config) if config is not None else ({}, {})
    given = list(named) if isinstance(named, list | tuple) else [] if named is None else [named]
    chains = [chain_to_start_from(each) for each in given]
    if all(map(is_own, given)):
        chains = [*map(chain_to_start_from, CHAINS), *chains]
    owner = None
    if "chain" in options:
        owner, options, values = chain_to_start_from(options["chain"]), {}, {}
        chains += [owner] * (owner.name not in [each.name for each in chains])
    for name, count in Counter(each.name for each in chains).items():
        if count > 1:
            raise BioadcError(f"two chains are called {name}; give your class another `name`")
    shares = settings_by_chain({**values, **flatten(set or {})}, chains)
    return [
        prepare(
            chain,
            options.get("preset", default_preset),
            preset=preset,
            set=settings,
            config=config if owner and chain.name == owner.name else None,
            seed=options.get("seed") if seed is None else seed,
            adc_only=options.get("adc_only", False),
        )
        for chain, settings in zip(chains, shares, strict=True)
    ]


def read_config(path: PathLike) -> tuple[dict[str, Any], dict[str, object]]:
    """A parameter file's top-level options, and its `stage.name` values."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_MAX_CONFIG_BYTES + 1)
        if len(raw) > _MAX_CONFIG_BYTES:
            raise BioadcError(f"{path} is over 1 MB, so it is no parameter file; check --config")
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        document = tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise BioadcError(f"cannot read {path}: {error.strerror}; check --config") from None
    except UnicodeDecodeError:
        raise BioadcError(f"{path} is not UTF-8 or UTF-16 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise BioadcError(
            f'{path} is not valid TOML: {error}; put values with a prefix in quotes, as in "2.2p"'
        ) from None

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
    if is_own(options.get("chain", "")):
        options["chain"] = str(Path(path).parent / options["chain"])
    return options, {key: value for key, value in entries.items() if "." in key}


def flatten(tables: Settings) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in tables.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{name}".lower(): each for name, each in flatten(value).items()}
        else:
            flat[str(key).lower()] = value
    return flat
