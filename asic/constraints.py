"""The SDC file for a mapped design."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

from bioadc.asic.cells import Library
from bioadc.asic.delays import INPUT_SLEW_S
from bioadc.asic.netlist import GateNetlist


@dataclass(frozen=True)
class Clocking:
    """By the design's own ports. `cells` are the strobes in the order of a handshake, each with
    the delay of its cell. `synchronous` are the other ports that `main` times."""

    main: Sequence[str]
    period_s: float
    cells: Mapping[str, float]
    others_s: Mapping[str, float]
    synchronous: Sequence[str]
    resets: Sequence[str]

    def periods_s(self, netlist: GateNetlist) -> dict[str, float]:
        """Of each port that reaches a clock pin."""
        clocks, handshake_s = netlist.clock_nets(), sum(self.cells.values())
        known = dict.fromkeys(self.cells, handshake_s) | dict(self.others_s)
        ports = (name for name, nets in netlist.inputs.items() if clocks & {*nets})
        return {
            name: known.get(name, self.period_s) for name in ports if name in (*known, *self.main)
        }


class Divider(NamedTuple):
    """The shortest period of a clock, and the shortest time that it is high, in main clocks."""

    period: int
    high: int


def constraints(
    netlist: GateNetlist, library: Library, clocking: Clocking, dividers: Mapping[int, Divider]
) -> str:
    """`dividers` has what a run has shown of the nets that are clocks."""
    return "".join(f"{line}\n" for line in _lines(netlist, library, clocking, dividers))


def ports(*names: str) -> str:
    """Tcl must take a name as text, whatever it holds."""
    patterns = ("".join(c if c.isalnum() or c in "_*" else "?" for c in name) for name in names)
    return f"[get_ports {{{' '.join(patterns)}}}]"


def clock_name(port: str) -> str:
    return "".join(each if each.isalnum() else "_" for each in port)


def _lines(
    netlist: GateNetlist, library: Library, clocking: Clocking, dividers: Mapping[int, Divider]
) -> Iterator[str]:
    def time(seconds: float) -> str:
        return f"{seconds / library.second:.6g}"

    def bits(names: Sequence[str]) -> str:
        widths = netlist.inputs | netlist.outputs
        return ports(*(f"{name}?*?" if widths[name][1:] else name for name in names)).replace(
            "?*?", "[*]"
        )

    periods = clocking.periods_s(netlist)
    main = next((clock_name(name) for name in clocking.main if name in periods), None)
    yield f"# {netlist.top}, written by bioadc. Times are in units of {library.second * 1e9:g} ns."
    for name, period_s in periods.items():
        yield f"create_clock -name {clock_name(name)} -period {time(period_s)} {ports(name)}"
    yield from _divided_clocks(netlist, periods, dividers)
    yield "set_propagated_clock [all_clocks]"
    yield f"set_input_transition {time(INPUT_SLEW_S)} [all_inputs]"

    timed = [name for name in clocking.synchronous if main and name not in periods]
    for command, own in (
        ("set_input_delay", netlist.inputs),
        ("set_output_delay", netlist.outputs),
    ):
        if names := [name for name in own if name in timed]:
            yield f"{command} -clock {main} {time(clocking.period_s / 8)} {bits(names)}"
    shortest = time(min(periods.values(), default=clocking.period_s))
    untimed = [name for name in netlist.inputs if name not in (*timed, *periods)]
    if resets := [name for name in untimed if name in clocking.resets or not main]:
        yield "\n# The reset may change at any time."
        yield f"set_false_path -from {bits(resets)}"
    if free := [name for name in untimed if name not in resets]:
        yield "\n# So may these inputs. They reach a flip-flop within the shortest period."
        yield f"set_input_delay -clock {main} 0 {bits(free)}"
        yield f"set_max_delay {shortest} -from {bits(free)}"
        yield f"set_false_path -hold -from {bits(free)}"
    if outputs := [name for name in netlist.outputs if name not in timed]:
        yield "\n# Outputs that no clock takes outside settle within the shortest period."
        yield f"set_max_delay {shortest} -to {bits(outputs)}"

    cells = {name: delay_s for name, delay_s in clocking.cells.items() if name in periods}
    order = list(clocking.cells)
    if cells:
        yield "\n# Bundling: a path from one strobe to a later one has the cells between them."
    for first, then in permutations(cells, 2):
        start, stop = order.index(first), order.index(then)
        between = (order * 2)[start + 1 : stop + 1 + len(order) * (stop < start)]
        yield from _crossing(first, then, time(sum(clocking.cells[each] for each in between)))
    unrelated = [
        (first, then)
        for first, then in permutations(periods, 2)
        if not {first, then} <= {*cells} and not {first, then} <= {*clocking.main}
    ]
    if unrelated:
        yield "\n# Crossings between unrelated clocks: a bit has one step of the faster."
    for first, then in unrelated:
        yield from _crossing(first, then, time(min(periods[first], periods[then])))


def _crossing(first: str, then: str, limit: str) -> Iterator[str]:
    path = f"-from [get_clocks {clock_name(first)}] -to [get_clocks {clock_name(then)}]"
    yield f"set_max_delay {limit} {path}"
    yield f"set_false_path -hold {path}"


def _divided_clocks(
    netlist: GateNetlist, periods: Mapping[str, float], dividers: Mapping[int, Divider]
) -> Iterator[str]:
    """A flip-flop whose ratio is not known clocks others at half its own rate at most."""
    clocks, names, drivers = netlist.clock_nets(), netlist.instance_names(), netlist.drivers()
    for net in netlist.divided_clocks():
        each, pin = drivers[net]
        assert each.cell.storage
        source, falls = each.nets[each.cell.storage.clock[0]], not each.cell.storage.clock[1]
        while source in drivers and not drivers[source][0].cell.storage:
            before = drivers[source][0]
            falls ^= before.cell.truth == 0b01 and len(before.cell.inputs) == 1
            source = next((n for _, n in before.reads() if n in clocks), 0)
        roots = [ports(name) for name in periods if source in netlist.inputs[name]]
        if source in drivers:
            roots = [f"[get_pins {names[drivers[source][0]]}/{drivers[source][1]}]"]
        high, period = 1, 2
        if net in dividers and source in dividers:
            period = max(dividers[net].period // dividers[source].period, 2)
            high = min(max(dividers[net].high // dividers[source].period, 1), period - 1)
        edges = " ".join(str(1 + falls + 2 * cycles) for cycles in (0, high, period))
        for root in roots:
            yield (
                f"create_generated_clock -name {names[each]} -source {root} -edges {{{edges}}} "
                f"[get_pins {names[each]}/{pin}]"
            )
