"""Asks ngspice how each nonlinear device acts on small signals, and how much noise it makes.

Every such device is cut out of the circuit, and a source holds each of its inputs. The sources on
input number n of all devices share one terminal, so one `.ac` moves that input of them all.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.devices.probed import ProbedDevice
from bioadc.analog_models.circuit.equations.linearised import Linearised, Lineariser, Slopes
from bioadc.analog_models.circuit.equations.switching import Flags
from bioadc.analog_models.circuit.equations.time_varying import TimeVarying
from bioadc.analog_models.circuit.ngspice.deck import flat_name, spelt, used_cards
from bioadc.analog_models.circuit.ngspice.session import Ngspice
from bioadc.analog_models.circuit.ngspice.transient import current_of
from bioadc.analog_models.circuit.spice.cards import Card

_AC_HZ = 1.0
_NOISE_SWEEP, _NOISE_RATIO = "dec 1 0.01 100.0001 1", 100.0
#: The first noise port's current, the second's, and their difference.
_NOISE_OUTPUTS = ("v(bioadc_n0)", "v(bioadc_n1)", "v(bioadc_n0,bioadc_n1)")
#: A clock is probed again once a device's input has moved by this share of the largest swing.
_MOVED, _FEWEST_POINTS, _MOST_POINTS = 0.05, 16, 400


class Probe:
    def __init__(self, lineariser: Lineariser, seed: int = 0) -> None:
        self.lineariser, circuit = lineariser, lineariser.equations.circuit
        self._devices = lineariser.probed
        self._by_card = {each.card: each for each in self._devices}
        self._numbers = {card: number for number, card in enumerate(self._by_card)}
        self._moved_inputs = max((self._moved_count(each) for each in self._devices), default=0)
        self._ports = max((len(each.noise_ports) for each in self._devices), default=0)
        self._ngspice: Ngspice | None = None
        if not self._devices:
            return
        shared = range(max(2, *(each.held_terminals + len(each.sensed) for each in self._devices)))
        lines = [f".global {' '.join(f'bioadc_ac{n}' for n in shared)}"]
        lines += [f"vbioadc_ac{n} bioadc_ac{n} 0 dc 0 ac 0" for n in shared]
        lines += [f"hbioadc{n} bioadc_n{n} 0 vbioadc_ac{n} 1" for n in (0, 1)]
        lines.append("vbioadc_unused bioadc_unused 0 dc 0 ac 1")
        cards = [held for card in used_cards(circuit) for held in self._held(card)]
        self._ngspice = Ngspice(circuit, {}, lines, seed=seed, cards=cards)

    def __enter__(self) -> "Probe":
        return self

    def __exit__(self, *_: object) -> None:
        if self._ngspice:
            self._ngspice.close()

    def at(self, state: Matrix, closed: Flags) -> Linearised:
        """About this value of the unknowns."""
        slopes = self._slopes(self._ngspice, state) if self._ngspice else {}
        return self.lineariser.at(closed, state, slopes)

    def along(self, times: Matrix, states: Matrix) -> TimeVarying:
        """About the unknowns at each time point of one clock."""
        closed = self.lineariser.closed_at(states)
        inputs = np.array([np.concatenate([[], *self.lineariser.inputs_at(s)]) for s in states])
        step = _MOVED * np.ptp(inputs, axis=0).max(initial=0.0)
        while len(cuts := _cuts(times, inputs, closed, step)) > _MOST_POINTS + len(closed.T) * 4:
            step = 1.5 * step + 1e-6
        pieces = []
        for first, last in pairwise(cuts):
            # ngspice takes a step with the circuit as it stands at the step's end.
            middle = max(np.searchsorted(times, (times[first] + times[last]) / 2), first + 1)
            pieces.append((times[last] - times[first], self.at(states[middle], closed[middle])))
        return TimeVarying(pieces)

    def _held(self, card: Card) -> Iterator[Card]:
        if device := self._by_card.get(card):
            tag = f"bioadc{self._numbers[card]}"
            yield device.held_card(lambda number: f"{tag}_{number}", f"{tag}_out")
            for number in range(device.held_terminals + len(device.sensed)):
                yield card.rewritten(f"v{tag}_{number} {tag}_{number} bioadc_ac{number} external")
        elif card.text[0] == "x" or not (card.is_element or card.head in (".ic", ".nodeset")):
            yield card

    def _inside(self, device: ProbedDevice, letter: str, suffix: object) -> str:
        """The name of a node or a source that holds this instance of the device."""
        path = device.name.removesuffix(device.card.head)
        return f"{path}{letter}bioadc{self._numbers[device.card]}_{suffix}"

    @staticmethod
    def _moved_count(device: ProbedDevice) -> int:
        """Moving all of a plain device's terminals together does nothing, so one run is spared."""
        return (
            device.held_terminals + len(device.sensed)
            if device.sensed
            else device.held_terminals - 1
        )

    def _slopes(self, ngspice: Ngspice, state: Matrix) -> dict[str, Slopes]:
        levels = {
            flat_name(self._inside(device, "v", number)): level
            for device, inputs in zip(self._devices, self.lineariser.inputs_at(state), strict=True)
            for number, level in enumerate(inputs.tolist())
        }
        ngspice.call("hold", "", 0.0, levels)
        outputs = [self._output_names(each) for each in self._devices]
        every = [name for names in outputs for name in names]
        runs = [self._ac(ngspice, n, every) for n in range(self._moved_inputs)]
        noises = [self._noise(ngspice, each) for each in _NOISE_OUTPUTS[: 2 * self._ports - 1]]
        slopes = {}
        for device, names in zip(self._devices, outputs, strict=True):
            moved = runs[: max(self._moved_count(device), 0)]
            found = np.array([[run[name][0] for run in moved] for name in names], complex)
            if not device.has_branch:  # a source's current counts into it, so out of the device
                found = -found
                if not device.sensed:
                    found = np.column_stack([found, -found.sum(axis=1)])
            noise = _covariances(device, noises if device.noise_ports else [])
            slopes[device.name] = Slopes(found.real, found.imag / (2 * np.pi * _AC_HZ), *noise)
        return slopes

    def _output_names(self, device: ProbedDevice) -> list[str]:
        if device.has_branch:
            return [spelt(self._inside(device, "", "out"))]
        return [current_of(self._inside(device, "v", n)) for n in range(device.held_terminals)]

    def _ac(self, ngspice: Ngspice, number: int, names: list[str]) -> dict[str, list[complex]]:
        ngspice.call("command", f"alter @vbioadc_ac{number}[acmag] = 1")
        found = ngspice.call("analyse", f"ac lin 1 {_AC_HZ} {_AC_HZ}", names)
        ngspice.call("command", f"alter @vbioadc_ac{number}[acmag] = 0")
        if not all(found.get(name) for name in names):
            raise ngspice.failure("cannot find the devices' small-signal values")
        return found

    def _noise(self, ngspice: Ngspice, output: str) -> dict[str, Matrix]:
        """Each device's power at three frequencies. Models differ in how they join its name on."""
        names = {f"onoise{s}{flat_name(d.name)}": d.name for d in self._devices for s in "._"}
        command = f"noise {output} vbioadc_unused {_NOISE_SWEEP}"
        found = ngspice.call("analyse", command, [*names, "onoise_spectrum"], "noise1")
        if len(found.pop("onoise_spectrum", ())) < 5:
            raise ngspice.failure("cannot find the devices' noise")
        return {names[name]: np.array(values[:5:2]) ** 2 for name, values in found.items()}


def _covariances(
    device: ProbedDevice, runs: list[dict[str, Matrix]]
) -> tuple[Matrix, Matrix, float]:
    """White and 1/f noise among its ports, and the latter's exponent."""
    count = len(device.noise_ports)
    powers = np.array([run.get(device.name, np.zeros(3)) for run in runs[: 2 * count - 1]])
    low, middle, high = powers.reshape(-1, 3).T
    exponent = 1.0
    if count and low[0] - middle[0] > middle[0] - high[0] > 1e-9 * high[0]:
        ratio = (low[0] - middle[0]) / (middle[0] - high[0])
        exponent = float(np.clip(np.log(ratio) / np.log(_NOISE_RATIO), 0.3, 1.7))
    flicker = np.maximum(low - middle, 0.0) / (_NOISE_RATIO**exponent - 1)
    white = np.maximum(high - flicker * _NOISE_RATIO**-exponent, 0.0)

    def among_ports(each: Matrix) -> Matrix:
        if count < 2:
            return np.diag(each)
        both = (each[0] + each[1] - each[2]) / 2
        return np.array([[each[0], both], [both, each[1]]])

    return among_ports(white), among_ports(flicker), exponent


def _cuts(times: Matrix, inputs: Matrix, closed: Flags, step: float) -> list[int]:
    """The time points between which the circuit stays much the same."""
    cuts, longest = [0], np.ptp(times) / _FEWEST_POINTS
    for index in range(1, len(times) - 1):
        first = cuts[-1]
        moved = np.abs(inputs[index + 1] - inputs[first]).max(initial=0.0) > step
        switched = (closed[index + 1] != closed[index]).any()
        if times[index] > times[first] and (
            moved or switched or times[index + 1] - times[first] > longest
        ):
            cuts.append(index)
    return [*cuts, len(times) - 1]
