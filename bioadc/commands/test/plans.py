"""Chooses how a digital half is judged: cycle by cycle, or by what it does."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from bioadc.base.errors import BioadcError
from bioadc.cosim.benches.behaviour.runner import behaviour_scenarios, run_behaviour
from bioadc.cosim.benches.runner import Verdict, run_scenarios
from bioadc.cosim.benches.suites import has_monitor, suite_of
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.port_map import check_ports
from bioadc.cosim.design.reading import Reading, read_rtl
from bioadc.cosim.design.table import Table
from bioadc.cosim.engines import EngineChoice
from bioadc.lab.settings import Setup

Verdicts = Generator[Verdict, None, None]

_OTHER_CYCLES = "if its cycles differ from ours on purpose, judge it with --behaviour"


@dataclass(frozen=True)
class Plan:
    scenarios: list[str]
    preset: str
    simulator: str
    run: Callable[[Sequence[str], Path | None], Verdicts]


def plan_for(setup: Setup, behaviour: bool, simulator: str | None, waves: bool) -> Plan:
    chain, reading = Assembly.of(setup.chain), setup.reading
    if reading is None and chain.has_user_analog:
        raise BioadcError(
            "test judges RTL, and this design file has a netlist but no [rtl]; use measure"
        )
    monitored = has_monitor(chain.base) and not chain.converter_part.is_users
    if monitored and not behaviour and not (reading and reading.rtl.file):
        return _by_cycles(setup, reading, EngineChoice.of("cocotb", simulator), waves)
    judged = reading or read_rtl(chain, Table("rtl"), None, chain.design)
    engine = EngineChoice.of(None, simulator, waves)
    return Plan(
        list(behaviour_scenarios(judged)),
        "ideal",
        engine.simulator or engine.engine,
        lambda names, folder: run_behaviour(judged, names, engine, setup.seed, folder),
    )


def _by_cycles(setup: Setup, reading: Reading | None, engine: EngineChoice, waves: bool) -> Plan:
    chain, simulator = Assembly.of(setup.chain).base, str(engine.simulator)
    if reading:
        ports = reading.wrapper.ports
        try:
            check_ports(ports.module.ports, ports.pins, f"module {ports.module.name}")
        except BioadcError as error:
            raise BioadcError(f"{error}; {_OTHER_CYCLES}") from None

    def run(names: Sequence[str], folder: Path | None) -> Verdicts:
        exact = reading and replace(reading.wrapper, exact=True)
        design = exact.design(unknowns=True) if exact else chain.design
        dump = folder / f"{chain.name}.vcd" if waves and folder else None
        running = run_scenarios(chain, design, names, simulator, seed=setup.seed, waves=dump)
        with closing(running):
            for verdict in running:
                hint = f"; {_OTHER_CYCLES}" if reading and verdict.outcome == "failed" else ""
                yield replace(verdict, message=verdict.message + hint)

    return Plan(suite_of(chain).scenarios(), chain.preset, simulator, run)
