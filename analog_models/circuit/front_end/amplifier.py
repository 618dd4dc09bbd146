"""A front end's netlist with all that ties it to its signal: a source, or electrodes on a body."""

from dataclasses import dataclass, replace
from functools import cached_property

from bioadc.analog_models.circuit.devices.circuit import Circuit, SourceNoises, read_circuit
from bioadc.analog_models.circuit.devices.sources import Source
from bioadc.analog_models.circuit.spice.deck import Deck
from bioadc.analog_models.circuit.spice.netlist import Parameters
from bioadc.analog_models.circuit.spice.sums import Sum
from bioadc.analog_models.circuit.spice.waveforms import Waveform
from bioadc.analog_models.electrodes import Electrodes

#: Starts the name of every part and node of our own bench.
BENCH = "bioadc_"
#: In series with the leg's contact.
LEG_SOURCE = f"v{BENCH}leg"
MAINS_FARADS = 200e-12

_BODY = f"{BENCH}body"
_SLOWEST_CLOCK_S = 0.011
#: A pulse that comes more seldom than this is meant to come once.
_ONCE_S = 10.0
_MOST_START_UP_CORNERS = 8


@dataclass(frozen=True)
class Leads:
    """The nodes that the contacts are wired to."""

    plus: str
    minus: str
    leg: str | None = None


@dataclass(frozen=True)
class Amplifier:
    """Its signal comes from the source `input`, or else from a body on `leads`.

    Each contact has `ohms` across `farads`, and those of the two inputs differ by `imbalance`.
    `seed` is for the netlist's own random values.
    """

    deck: Deck
    parameters: Parameters
    input: str | None
    output: Sum
    leads: Leads | None = None
    common_mode: str | None = None
    supplies: tuple[str, ...] = ()
    noises: SourceNoises = ()
    ohms: float = 0.0
    farads: float = 0.0
    imbalance: float = 0.0
    seed: int = 0

    def on(self, electrodes: Electrodes) -> "Amplifier":
        if not (self.leads and electrodes.resistance):
            return self
        ohms, farads = electrodes.resistance, electrodes.capacitance
        return replace(self, ohms=ohms, farads=farads, imbalance=electrodes.imbalance)

    @property
    def signal(self) -> str:
        """The source that carries the signal."""
        return self.input or f"v{BENCH}signal"

    @property
    def mains(self) -> str | None:
        """The source that carries the mains, if that is known."""
        return f"v{BENCH}mains" if self.leads else self.common_mode

    @property
    def drivers(self) -> list[str]:
        """The branches that feed the signal in. Their mean current is the input's."""
        return [f"e{BENCH}plus", f"e{BENCH}minus"] if self.leads else [self.signal]

    @cached_property
    def circuit(self) -> Circuit:
        deck = self.deck.plus("\n".join(self._body(self.leads))) if self.leads else self.deck
        taken = (self.signal, *filter(None, [self.mains]))
        return read_circuit(deck, self.parameters, taken, self.noises)

    def __getstate__(self) -> dict[str, object]:
        return {name: each for name, each in vars(self).items() if name != "circuit"}

    @property
    def sources(self) -> dict[str, Source]:
        return self.circuit.of_kind(Source)

    @property
    def clocks(self) -> dict[str, Waveform]:
        shapes = {name: each.waveform for name, each in self.sources.items() if each.waveform}
        return {name: each for name, each in shapes.items() if each.period <= _SLOWEST_CLOCK_S}

    @property
    def start_up(self) -> dict[str, Waveform]:
        """Its resets and ramps, which are over before the signal begins."""
        shapes = {name: each.waveform for name, each in self.sources.items() if each.waveform}
        return {
            name: each
            for name, each in shapes.items()
            if each.period >= _ONCE_S and len(each.times) <= _MOST_START_UP_CORNERS
        }

    @property
    def own_signals(self) -> list[str]:
        """The other sources that move."""
        moving = (name for name, s in self.sources.items() if s.waveform or s.other_shape)
        return [name for name in moving if name not in self.clocks | self.start_up]

    def resting_levels(self, *, with_own_signals: bool = False) -> dict[str, float]:
        """Of the sources that are held still."""
        levels = {name: each.levels[-1] for name, each in self.start_up.items()}
        still = [] if with_own_signals else self.own_signals
        return levels | {name: self.sources[name].value for name in still}

    def _body(self, leads: Leads) -> list[str]:
        lines = [
            f"{self.signal} {BENCH}signal 0 0",
            f"e{BENCH}plus {BENCH}plus {_BODY} {BENCH}signal 0 0.5",
            f"e{BENCH}minus {_BODY} {BENCH}minus {BENCH}signal 0 0.5",
            f"{self.mains} {BENCH}mains 0 0",
            f"c{BENCH}mains {BENCH}mains {_BODY} {MAINS_FARADS!r}",
            f"r{BENCH}leak {_BODY} 0 1e13 noisy=0",  # else a body on capacitors has no level
            *self._contact("plus", leads.plus, 1 + self.imbalance / 2),
            *self._contact("minus", leads.minus, 1 - self.imbalance / 2),
        ]
        if leads.leg is not None:
            lines += [f"{LEG_SOURCE} {BENCH}leg {_BODY} 0", *self._contact("leg", leads.leg, 1.0)]
        return lines

    def _contact(self, name: str, node: str, share: float) -> list[str]:
        ends = f"{BENCH}{name}_contact {BENCH}{name} {node}"
        if not self.ohms * share:
            return [f"v{ends} 0"]
        return [f"r{ends} {self.ohms * share!r} noisy=0", f"c{ends} {self.farads / share!r}"]
