"""The solver `fitted`: trains its model with the RTL in the loop, and says how far to trust it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bioadc.analog_models.circuit.bench.loop import CircuitLoop
from bioadc.analog_models.circuit.bench.wiring import Chip, Wiring
from bioadc.analog_models.circuit.fitted.diagnosis import refuse_at_once
from bioadc.analog_models.circuit.fitted.loop import FittedLoop, fitted_loop
from bioadc.analog_models.circuit.fitted.records import STEPS
from bioadc.analog_models.circuit.fitted.training import RECORD_CLOCKS, Training, duration_text
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Review
from bioadc.cosim.design.netlist_part import budget_summary
from bioadc.cosim.design.solvers import Band, Solver, linear_start
from bioadc.cosim.design.trial import Trial
from bioadc.cosim.hdl.design import Design

_POWER_WITHIN = 0.03
_LOWEST_HZ = 0.5  # of the budget's band, as 1/f noise has no end below


@dataclass(frozen=True)
class Fitted(Solver):
    """`wiring` is what the model is fitted to, whatever the preset."""

    name = "fitted"

    wiring: Wiring = field(repr=False)
    steps: int

    @classmethod
    def of(cls, wiring: Wiring, steps: int) -> "Fitted":
        refuse_at_once(wiring)
        return cls(wiring, max(steps, STEPS))

    def loop(self, wiring: Wiring, rng: np.random.Generator, rtl: Design | None) -> CircuitLoop:
        chip = wiring.chip(rng)
        model = self._training(wiring, chip, rtl).model() if rtl else None
        return fitted_loop(wiring, chip, rng, model)

    def note(self, wiring: Wiring, *, is_ideal: bool) -> str:
        noise = (
            "without noise or mismatch" if is_ideal else "with its devices' thermal and 1/f noise"
        )
        return f"the netlist ran as a map fitted to ngspice's clocks, {noise}"

    def price(self, wiring: Wiring, rtl: Design | None, settings: int, chips: int) -> str | None:
        fits = settings * (chips if wiring.chip(np.random.default_rng()) != Chip({}) else 1)
        if fits < 2 or not rtl:
            return None
        each_s = self._training(wiring, Chip({}), rtl).seconds()
        what = "setting" if fits == settings else "chip"
        return (
            f"Each {what} needs a fit of its own, unless it has had one: {fits} fits of about "
            f"{duration_text(each_s)}, or {duration_text(fits * each_s)} on two cores."
        )

    def findings(self, loop: CircuitLoop, band_hz: Band, clocks_a_sample: int | None) -> Review:
        assert isinstance(loop, FittedLoop) and loop.model
        model, wiring, replay = loop.model, loop.wiring, loop.model.replay
        band = [edge / wiring.clock_hz for edge in band_hz]
        error_v = replay.error(float(loop.state["peak"][0]), band, clocks_a_sample)
        error_db = 20 * math.log10(error_v / (wiring.full_scale / math.sqrt(2)) + 1e-30)
        readings = {
            "states": replay.states,
            "model_error_v": error_v,
            "model_error_dbfs": error_db,
            "trained_clocks": model.clocks,
            "trained_range_v": model.signal_range,
        }
        covariances = [model.noise.covariance(n) + 1e-40 for n in range(len(model.maps))]
        if wiring.noisy and (referral := replay.referral(covariances, band, clocks_a_sample)):
            edges = min(max(band_hz[0], _LOWEST_HZ), band_hz[1] / 10), band_hz[1]
            variances = model.noise.budget(replay.cycle(clocks_a_sample), referral, edges)
            if noise := wiring.senses[0].noise:
                weight = sum(referral.of_covariances())[replay.states, replay.states]  # type: ignore[index]
                variances[f"sense {wiring.senses[0].pin}"] = float(weight) * noise**2
            if variances:
                readings["noise_budget"] = budget_summary(variances, edges)
        note = (
            f"on {len(replay.modes)} clocks that it has not seen, the map misses ngspice by "
            f"{format_si(error_v, 'V', 2)} in the band ({error_db:.0f} dBFS), referred to the "
            "netlist's input"
        )
        slow = (
            f"the map has seen records of only {format_si(RECORD_CLOCKS / wiring.clock_hz, 's', 2)}"
            ", so a filter in the netlist that is slower than that, such as an AC-coupled input, "
            "gets a wrong gain or seems to clip; move such a filter to [front_end]"
        )
        warnings = []
        if abs(model.power_error) > _POWER_WITHIN:
            missed = f"{100 * model.power_error:+.0f} %"
            warnings.append(f"on clocks that it has not seen, the map's power is off by {missed}")
        if share := loop.outside_fraction:
            low, high = (format_si(each, "V", 3) for each in model.signal_range)
            warnings.append(
                f"for {100 * share:.3g} % of the time the circuit was outside the range that the "
                f"map was trained on, with inputs from {low} to {high}. That time counts as "
                "clipped, and the recovery from it is not ngspice's"
            )
        return Review(readings, warnings, [note, slow])

    def _training(self, wiring: Wiring, chip: Chip, rtl: Design) -> Training:
        """The drives' widths are those of `wiring`, which has seen the RTL."""
        plain = replace(self.wiring.ideal(), drives=wiring.drives, noises=self.wiring.noises)
        return Training(
            plain,
            chip,
            linear_start(plain),
            self.steps,
            lambda loop, rate_hz: Trial(loop, rtl, rate_hz),
            f"{rtl.verilog} {rtl.reset_pulses}",
        )
