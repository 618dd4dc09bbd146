"""The keys that `[converter]` and `[front_end]` have in common."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from bioadc.analog_models.circuit.devices.circuit import Circuit, SourceNoises
from bioadc.analog_models.circuit.devices.sources import Source
from bioadc.analog_models.circuit.spice.deck import Deck, Edits, read_deck
from bioadc.analog_models.circuit.spice.expressions import Scope
from bioadc.analog_models.circuit.spice.netlist import Parameters, top_level
from bioadc.analog_models.circuit.spice.sums import PROBE, Sum
from bioadc.analog_models.circuit.spice.words import call_of
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import USUAL_UNITS, parse_si
from bioadc.cosim.design.table import Table

KEYS = (
    *("netlist", "parameters", "remove", "add", "libraries"),
    *("corner", "temperature", "supplies", "noise"),
)

_NUMBER = re.compile(rf"{PROBE.pattern[4:]}|((?<![\w.])[\d.]+(?:e[-+]?\d+)?[^\W\d]*)", re.I)
_COSIM_MODEL = re.compile(r"\.model\s+(\S+)\s+d_cosim\b")


@dataclass(frozen=True)
class NetlistKeys:
    deck: Deck
    parameters: Parameters
    supplies: tuple[str, ...]
    noises: SourceNoises


def required(table: Table, key: str, what: str) -> str:
    if not (text := table.text(key)):
        raise table.error(key, f"is missing; give {what}")
    return text


def required_number(
    table: Table, key: str, unit: str, low: float = -1e6, high: float = 1e6
) -> float:
    if (value := table.number(key, unit, low, high)) is None:
        raise table.error(key, f"is missing; give it{f' in {unit}' if unit else ''}")
    return value


def choice(table: Table, key: str, choices: Collection[str]) -> str | None:
    """A setting wins over the file."""
    given = table.settings.get(key, table.text(key))
    if given is not None and str(given).lower() not in choices:
        raise unknown(f"{table.name}.{key} called", str(given), choices)
    return None if given is None else str(given).lower()


def dotted(table: Table, depth: int = 100) -> Table:
    """TOML makes a table of `x1.out = 1`, which is meant as one name."""
    entries: dict[str, object] = {}
    for key, value in table.entries.items():
        if isinstance(value, Mapping) and depth:
            inner = dotted(table.table(key), depth - 1).entries
            entries |= {f"{key}.{name}": each for name, each in inner.items()}
        else:
            entries[key] = value
    return replace(table, entries=entries)


def read_netlist(table: Table, settable: Collection[str] = ()) -> NetlistKeys:
    """A setting is a `.param`, or one of the keys in `settable`, or of those here."""
    path = table.path(required(table, "netlist", "a SPICE file"))
    deck = read_deck(path, table.folder, _edits(replace(table, settings={})))
    settings = {key.removeprefix("parameters."): each for key, each in table.settings.items()}
    ours = {key: each for key, each in table.settings.items() if key not in top_level(deck)[0]}
    deck = read_deck(path, table.folder, _edits(replace(table, settings=ours)))
    _refuse_cosimulation(deck, table)

    known, given, values = top_level(deck)[0], table.table("parameters"), {}
    for name in [*given.entries, *settings]:
        if name.lower() in known:
            values[name.lower()] = _with_any_unit(replace(given, settings=settings), name)
        elif name in given.entries or not (
            name in (*settable, "corner", "temperature") or name.startswith("noise.")
        ):
            mend = "check the name" if known else "it has none at its top level"
            raise unknown(f".param in {deck.file} called", name, known, otherwise=mend)
    supplies = tuple(dict.fromkeys(source_named(deck, name) for name in table.texts("supplies")))
    return NetlistKeys(deck, tuple(sorted(values.items())), supplies, _noises(table, deck))


def _edits(table: Table) -> Edits:
    folders = tuple(map(table.path, table.texts("libraries")))
    for folder in folders:
        if not folder.is_dir():
            raise table.error("libraries", f"names {folder}, which is not a folder; check the path")
    return Edits(
        tuple(table.texts("remove")),
        "\n".join(table.texts("add")),
        folders,
        str(table.settings.get("corner", table.text("corner") or "")),
        table.number("temperature", "°C", -273, 1000),
        f"{table.name}.add" + (f" in {table.file}" if table.file else ""),
    )


def _noises(table: Table, deck: Deck) -> SourceNoises:
    """Whether its sources exist is known only once the netlist is flat."""
    given = {key.lower(): each for key, each in dotted(table.table("noise")).entries.items()}
    given |= {key[6:]: each for key, each in table.settings.items() if key.startswith("noise.")}
    sources: dict[str, dict[str, object]] = {}
    for key, value in given.items():
        name, _, part = key.rpartition(".")
        if not name:
            raise table.error(
                f"noise.{key}", 'must be a table, as { density = "40n", corner = "2k" }'
            )
        sources.setdefault(name if "." in name else source_named(deck, name), {})[part] = value
    noises = []
    for name, entries in sources.items():
        each = Table(f"{table.name}.noise.{name}", entries, table.file)
        each.only(("density", "corner"))
        unit = "A/√Hz" if name.rpartition(".")[2][0] == "i" else "V/√Hz"
        density = required_number(each, "density", unit, 0, 1)
        noises.append((name, density, each.number("corner", "Hz", 0, 1e9) or 0.0))
    return tuple(noises)


def _refuse_cosimulation(deck: Deck, table: Table) -> None:
    models = {found[1] for card in deck.cards if (found := _COSIM_MODEL.match(card.text))}
    for card in deck.cards:
        if card.text[0] == "a" and call_of(card)[1] in models:
            raise card.error(
                f"{card.head} calls Verilog through d_cosim, and bioadc runs the RTL itself. In "
                f'[{table.name}], write remove = ["{card.head}"] with the bridges around it; then '
                'for each node that the RTL drove, add = ["Vq q 0 0"] and drive.Vq = { pin = "q", '
                'low = 0, high = 1.8 }; for each that it read, sense.d = "v(d) - 0.9"; and name '
                'the sources in [rtl], as files = ["adc.v"]'
            )


def _with_any_unit(table: Table, key: str) -> float:
    """A `.param` has no unit that we know, so any of the usual ones may follow."""
    for unit in USUAL_UNITS:
        try:
            return table.number(key, unit) or 0.0
        except BioadcError as error:
            refusal = error
    raise refusal


def source_named(deck: Deck, name: str) -> str:
    sources = top_level(deck)[1]
    if name.lower() not in sources:
        kind = f"source at the top level of {deck.file} called"
        mend = "" if sources else "it has none, so write one in `add`, or let `bioadc init` do that"
        raise unknown(kind, name, sources, otherwise=mend)
    return name.lower()


def check_sources(circuit: Circuit, names: Collection[str]) -> None:
    for name in names:
        if name not in circuit.of_kind(Source):
            raise circuit.nonlinear.get(name) or BioadcError(
                f"an .if in {circuit.deck.file} leaves out {name}"
            )


def read_probe(table: Table, key: str, text: str) -> Sum:
    """Its numbers are as everywhere in a design file, where M is mega."""

    def plain(found: re.Match[str]) -> str:
        return repr(parse_si(found[4], "V")) if found[4] else found[0]

    try:
        probe = Sum.parse(_NUMBER.sub(plain, text), Scope().constant)
    except ValueError:
        probe = Sum(())
    if not probe.volts or probe.currents:
        raise table.error(key, f'cannot be {text!r}; write "v(a)" or "v(a) - v(b)"')
    return probe
