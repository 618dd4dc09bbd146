"""Turns the options that every command shares into a chain, a seed and an engine."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.files import file_digests
from bioadc.base.folders import PathLike
from bioadc.cosim.chains import CHAINS, ChainLike, is_built_in, is_user_chain
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.user_checks import check_chain
from bioadc.cosim.chains.user_class import chain_to_start_from, user_errors
from bioadc.cosim.design.building import assemble
from bioadc.cosim.design.table import USER_TABLES, Table
from bioadc.cosim.design.user_rtl import with_buildable_core
from bioadc.cosim.design.word_register import word_register
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.signals import Signal
from bioadc.cosim.simulation import Simulation
from bioadc.lab.design_file import flatten, read_design_file, refuse_tables
from bioadc.lab.options import Rtl, Settings

if TYPE_CHECKING:
    from bioadc.cosim.design.reading import Reading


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
    config_digest: tuple[tuple[str, str], ...] = ()
    reading: "Reading | None" = None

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
            **(own := self.chain.provenance()),
            "digests": dict(self.config_digest) | own["digests"],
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
    solver: str | None = None,
    usable: Collection[str] = USER_TABLES,
    observe: bool = True,
) -> Setup:
    """Check the shared options. `set` wins over `config`, and that over the preset.

    `usable` are the tables of own parts that the command can take. Without `observe`, a user's
    RTL is read, but not run to see what its words mean.
    """
    options, values, tables = read_design_file(config)
    refuse_tables(tables, usable)
    if chain is None and "chain" not in options:
        raise BioadcError("no chain chosen; give --chain, with a name from `bioadc chains`")
    start = chain_to_start_from(options["chain"] if chain is None else chain)
    if "chain" in options and not isinstance(start, type(chain_to_start_from(options["chain"]))):
        raise BioadcError(f"{config} is for {options['chain']}, not {start.name}; drop one of them")
    if start.preset != "paper":
        default_preset = start.preset
    preset = str(preset or options.get("preset", default_preset)).lower()
    given = {name.strip(): value for name, value in flatten(set or {}).items()}
    if rtl is not None:
        tables.setdefault("rtl", Table("rtl"))
    if register := word_register(tables):
        rtl = register
        tables |= register.tables(tables.get("words", Table("words")))
    if "rtl" in tables and any(name.startswith("words.") for name in given):
        tables.setdefault("words", Table("words"))
    for name, table in tables.items():
        own = {key: given.pop(key) for key in list(given) if key.startswith(f"{name}.")}
        tables[name] = replace(table, settings={k.partition(".")[2]: v for k, v in own.items()})
    settings = {**start.changes(), **values, **given}
    configured = start.under(preset, settings)
    if not is_built_in(type(configured)):
        with user_errors(f"{type(configured).__name__}.core"):
            checked = with_buildable_core(configured) if "rtl" in tables else configured
        check_chain(checked)
    chosen = frozenset([*settings, *configured.preset_reasons()])
    choice = EngineChoice.of(engine, simulator, waves)
    configured = replace(configured, adc_only=adc_only or options.get("adc_only", start.adc_only))
    configured, design, reading = assemble(configured, tables, solver), None, None
    if "rtl" in tables:
        from bioadc.cosim.design.reading import read_rtl  # slang is slow to import
        from bioadc.cosim.design.rtl import fit_rtl

        # A width in the file gives way to one that --set has changed in the design.
        fixed = given if tables["rtl"].settings.keys() - {"clock", "reset"} else settings
        reading = read_rtl(configured, tables["rtl"], tables.get("words"), rtl, fixed)
        configured, design = fit_rtl(reading) if observe else (reading.chain, None)
    elif "words" in tables:
        raise BioadcError(f"[words] in {config} is about your own RTL; add [rtl], or give --rtl")
    return Setup(
        configured,
        options.get("seed", 0) if seed is None else seed,
        choice,
        design,
        chosen,
        tuple(file_digests([Path(config)], Path(config).parent).items()) if config else (),
        reading,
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
    solver: str | None = None,
) -> list[Setup]:
    """As `prepare`. A parameter file that names a chain is for that chain alone."""
    options, values, tables = read_design_file(config)
    if tables and "chain" not in options:
        raise BioadcError(f'{config} has parts of your own, and must name its chain: chain = "sar"')
    given = list(named) if isinstance(named, list | tuple) else [] if named is None else [named]
    chains = [chain_to_start_from(each) for each in given]
    if all(map(is_user_chain, given)):
        chains = [*map(chain_to_start_from, CHAINS), *chains]
    owner = None
    if "chain" in options:
        owner, options, values = chain_to_start_from(options["chain"]), {}, {}
        if owner.name not in [each.name for each in chains]:
            chains.append(owner)
    for name, count in Counter(each.name for each in chains).items():
        if count > 1:
            raise BioadcError(f"two chains are called {name}; give your class another `name`")
    settings = {**values, **flatten(set or {})}
    own = {key: settings.pop(key) for key in list(settings) if key.partition(".")[0] in tables}
    shares = settings_by_chain(settings, chains)
    return [
        prepare(
            chain,
            options.get("preset", default_preset),
            preset=preset,
            set=share | own if is_owner else share,
            config=config if is_owner else None,
            solver=solver if is_owner or not owner else None,
            seed=options.get("seed") if seed is None else seed,
            adc_only=options.get("adc_only", False),
        )
        for chain, share in zip(chains, shares, strict=True)
        for is_owner in [owner and chain.name == owner.name]
    ]
