"""Says why a netlist cannot be fitted, and what to do about it."""

import numpy as np

from bioadc.analog_models.circuit.bench.wiring import Wiring
from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.devices.sources import Source
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.fitted.records import Clocks
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.analog_models.circuit.spice.waveforms import Schedule
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable

_AT_AN_END, _MOSTLY = 0.03, 0.9
_LONGEST_CYCLE = 128  # so that a record sees each clock of it several times


def cannot_fit(wiring: Wiring, why: str) -> BioadcError:
    return BioadcError(printable(f"{wiring.deck.file} cannot be fitted: {why}"))


def refuse_at_once(wiring: Wiring) -> None:
    """For what shows without running it."""
    circuit = wiring.circuit
    try:
        equations = Equations(circuit)
    except Unsupported as reason:
        raise cannot_fit(wiring, f"{reason}; take that out with `remove`, or use ngspice") from None
    for sense in wiring.senses:
        equations.probe(sense.probe)
    for node, _, _ in wiring.limits:
        equations.volts(node)
    if not wiring.drives:
        raise cannot_fit(
            wiring,
            "nothing is driven, so its latch is inside, and a latch makes the map jump; take it "
            "out with `remove` and give a `drive` in its place, or use ngspice",
        )
    if (cycle := Schedule.of(wiring.waveforms().values(), wiring.clock_hz).cycle) > _LONGEST_CYCLE:
        what = f"its sources repeat only after {cycle} clocks, and the limit is {_LONGEST_CYCLE}"
        raise cannot_fit(wiring, f"{what}; use ngspice")
    for source in circuit.of_kind(Source).values():
        if why := source.other_shape:
            raise cannot_fit(wiring, f"{why}, which is not in step with the clock; use ngspice")


def refuse_idle_drive(wiring: Wiring, clocks: Clocks) -> None:
    if not np.ptp(clocks.drives, axis=0).any():
        raise cannot_fit(wiring, "in ngspice the RTL never moved a drive; check each sense")


def latch_in(wiring: Wiring, equations: Equations, clocks: Clocks) -> str | None:
    """Names a node that jumps between two levels though no drive tells it to, and its instance."""
    volts = clocks.after @ equations.rows(map(equations.volts, equations.nodes)).T
    kinds = clocks.kinds[:, np.newaxis] == np.unique(clocks.kinds)
    known = np.column_stack([kinds, clocks.drives, clocks.earlier])
    left = volts - known @ np.linalg.lstsq(known, volts)[0]
    spans = np.ptp(volts, axis=0)
    wide = 0.2 * min(spans.max(), wiring.largest_volts)
    jumping = {
        node
        for node, values, rest, span in zip(equations.nodes, volts.T, left.T, spans, strict=True)
        if span > wide and _has_two_levels(values) and np.std(rest) > 0.1 * span
    }
    if not jumping:
        return None

    def likeness(instance: str) -> tuple[float, int]:
        inner = [node for node in equations.nodes if node.startswith(f"{instance}.")]
        own = {*wiring.circuit.netlist.instances[instance], *inner}
        return len(own & jumping) - 0.05 * len(own - jumping), -instance.count(".")

    node = min(jumping, key=lambda name: (name.count("."), name))
    likely = max(wiring.circuit.netlist.instances, key=likeness, default=None)
    if likely is None or likeness(likely)[0] <= 0:
        devices = wiring.circuit.devices
        touching = [name for name, each in devices.items() if {*each.nodes[:2]} & jumping]
        likely = min(touching, key=lambda name: name not in wiring.circuit.nonlinear)
    return (
        f"node {node} jumps between two levels, as behind a latch or a comparator; take that out "
        f'with remove = ["{likely}"], which is the likely part, and sense its input instead'
    )


def _has_two_levels(values: Matrix) -> bool:
    shares = (values - values.min()) / np.ptp(values)
    return bool(np.mean(np.minimum(shares, 1 - shares) < _AT_AN_END) > _MOSTLY)
