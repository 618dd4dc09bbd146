"""A chain's parameters: its presets, the user's settings on top, and where each value is from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, Self

from bioadc.analog_models.parameters import ASSUMED, Block, Spec, Value
from bioadc.base.errors import BioadcError, unknown

PRESETS = ("ideal", "paper", "ecg", "diagnostic")

_ECG_ELECTRODES = {"electrodes.resistance": (51e3, "the contact of the usual ECG bench tests")}


@dataclass(frozen=True)
class Parameter:
    """One parameter of a chain as it is set, with where that value comes from."""

    name: str
    value: Value
    unit: str
    valid: tuple[float, float]
    origin: str
    meaning: str


@dataclass(frozen=True)
class Settable:
    """Each field that is a `Block` gives parameters, named `field.parameter`."""

    name: ClassVar[str]
    #: How the `ecg` preset differs from `paper`: each value with its reason.
    ecg: ClassVar[Mapping[str, tuple[Value, str]]] = {}
    #: How `diagnostic` differs from `ecg`: each value with its reason and its cost.
    diagnostic: ClassVar[Mapping[str, tuple[Value, str]]] = {}

    preset: str = field(default="paper", kw_only=True)

    @classmethod
    def configure(cls, preset: str, settings: Mapping[str, object] | None = None) -> Self:
        """A preset, changed by `settings` such as `{"lna.noise": "2u"}`."""
        return cls().under(preset, settings or {})

    def under(self, preset: str, settings: Mapping[str, object]) -> Self:
        if preset not in PRESETS:
            raise unknown("preset", preset, PRESETS)
        chain = replace(self, preset=preset)
        values = chain._default_values() | chain._preset_values()
        return chain.with_settings({**values, **settings})

    def changes(self) -> dict[str, Value]:
        """The values that differ from those of its preset."""
        preset = self._default_values() | self._preset_values()
        return {name: value for name, value in self.values().items() if value != preset[name]}

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        specs = dict(self._specs())
        changes: dict[str, dict[str, Value]] = {}
        for given, value in settings.items():
            name = given.strip().lower()
            if name not in specs:
                raise self._no_such_parameter(given)
            block, _, part = name.partition(".")
            changes.setdefault(block, {})[part] = specs[name].check(name, value)
        blocks = self._blocks()
        changed = {name: replace(blocks[name], **parts) for name, parts in changes.items()}
        return replace(self, **changed)  # type: ignore[arg-type]

    def values(self) -> dict[str, Value]:
        return {
            f"{name}.{part}": getattr(block, part)
            for name, block in self._blocks().items()
            for part in block.specs()
        }

    def parameters(self) -> list[Parameter]:
        values, paper = self.values(), self._default_values()
        preset = paper | self._preset_values()
        reasons = self.preset_reasons()
        rows = []
        for name, spec in self._specs():
            origin, meaning = str(spec.origin), spec.meaning
            if values[name] != preset[name]:
                origin = "user"
            elif values[name] != paper[name]:
                reason = reasons[name][1] if name in reasons else "taken out"
                origin, meaning = str(ASSUMED), f"{meaning}; {self.preset}: {reason}"
            rows.append(Parameter(name, values[name], spec.unit, spec.valid, origin, meaning))
        return rows

    def preset_reasons(self) -> dict[str, tuple[Value, str]]:
        """What a preset for electrodes sets, and why."""
        ecg = {**_ECG_ELECTRODES, **self.ecg}
        return {"ecg": ecg, "diagnostic": {**ecg, **self.diagnostic}}.get(self.preset, {})

    def _blocks(self) -> dict[str, Block]:
        members = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: member for name, member in members.items() if isinstance(member, Block)}

    def _specs(self) -> Iterator[tuple[str, Spec]]:
        for name, block in self._blocks().items():
            for part, spec in block.specs().items():
                yield f"{name}.{part}", spec

    def _default_values(self) -> dict[str, Value]:
        defaults = type(self)().values()
        return {name: defaults.get(name, value) for name, value in self.values().items()}

    def _preset_values(self) -> dict[str, Value]:
        if self.preset == "ideal":
            return {
                f"{name}.{part}": value
                for name, block in self._blocks().items()
                for part, value in block.ideal_values().items()
            }
        return {name: value for name, (value, _) in self.preset_reasons().items()}

    def _no_such_parameter(self, given: str) -> BioadcError:
        names = [name for name, _ in self._specs()]
        same_part = [name for name in names if name.partition(".")[2] == given.lower()]
        if same_part:
            return BioadcError(f"{given!r} needs its stage; did you mean {' or '.join(same_part)}?")
        listing = f"`bioadc chains {self.name}` lists them"
        return unknown(f"{self.name} parameter", given, names, otherwise=listing)
