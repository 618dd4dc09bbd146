"""Tries each part of a user's chain before a run, so that a mistake gets a line that names it."""

import math
import re
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from amaranth.lib import wiring
from numba.core.errors import NumbaError

from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.loop import Loop, Status
from bioadc.analog_models.stage import Stage, Transfer
from bioadc.base.errors import BioadcError, unknown
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import EventCoding, UniformCoding
from bioadc.cosim.chains.user_class import user_errors

_TRIAL_SAMPLES, _TRIAL_STEPS = 8, 100


@lru_cache(maxsize=32)
def check_chain(chain: Chain) -> None:
    who = type(chain).__name__

    def part(name: str, wanted: Any, what: str, *arguments: object) -> Any:
        with user_errors(f"{who}.{name}"):
            found = getattr(chain, name)
            is_method = not isinstance(getattr(Chain, name), property)
            if not is_method and callable(found):
                raise BioadcError(f"{who}.{name} must be a @property")
            found = found(*arguments) if is_method else found
        if not isinstance(found, wanted):
            raise BioadcError(f"{who}.{name} gives a {type(found).__name__}; it must give {what}")
        return found

    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,60}", str(chain.name)):
        raise BioadcError(f"{who}.name cannot be {chain.name!r}; use letters, digits and -")
    if not 0 < part("full_scale", Real, "volts") < math.inf:
        raise BioadcError(f"{who}.full_scale must be above 0")
    band = part("band_hz", tuple | list, "two edges")
    if len(band) != 2 or not 0 <= band[0] < band[1] < math.inf:
        raise BioadcError(f"{who}.band_hz must be two rising edges, such as (0, 150)")
    part("port", InputPort, "an InputPort")
    part("loop_transfer", Transfer, "a Transfer")
    for name, stage in part("front_end", dict, "stages by name").items():
        _check_stage(f"the stage {name} of {who}", stage, chain.grid_hz)
    coding = part("coding", UniformCoding | EventCoding, "a UniformCoding or an EventCoding")
    loop = part("loop", Loop, "a Loop", np.random.default_rng(0))
    part("core", wiring.Component, "an Amaranth wiring.Component")._MustUse__silence = True
    with user_errors(f"{who}.core"):
        design = chain.design
    if "out" not in design.streams:
        raise BioadcError(f"the core of {who} has no stream `out`; its words leave by that")
    if (width := design.outputs["out_payload"]) != coding.bits:
        raise BioadcError(f"{who}.coding has {coding.bits} bits, and its core's words {width}")
    pinout = loop.pinout
    for pins, ports, way in (
        ((*pinout.data, *pinout.clocks, *pinout.strobes), design.inputs, "input"),
        (pinout.outputs, design.outputs, "output"),
    ):
        for pin in pins:
            if pin not in ports:
                raise unknown(f"{way} of {who}'s core called", pin, ports)
    _check_step(f"the step function of {who}", loop, chain.grid_hz)


def _check_stage(subject: str, stage: object, rate_hz: float) -> None:
    if not isinstance(stage, Stage):
        raise BioadcError(f"{subject} is a {type(stage).__name__}; derive it from Stage")
    with user_errors(subject):
        if not isinstance(stage.transfer, Transfer):
            raise BioadcError(f"{subject} needs a @property `transfer` that gives a Transfer")
        if any(complex(pole).real > 0 for pole in stage.transfer.poles):
            raise BioadcError(f"{subject} has a pole in the right half-plane; check its sign")
        peak = np.abs(stage.transfer.response(np.geomspace(1e-3, 1e6, 400))).max()
        if type(stage).nominal_gain is Stage.nominal_gain and not 0.5 < peak < 2:
            raise BioadcError(
                f"{subject} has a gain of up to {peak:.4g}; state that in a @property "
                "`nominal_gain`, by which the output is referred to the input"
            )
        block = stage.start(rate_hz, np.random.default_rng(0))(np.zeros(_TRIAL_SAMPLES))
        if np.shape(block) != (_TRIAL_SAMPLES,) or not np.isfinite(block).all():
            raise BioadcError(f"{subject} must give one finite value for each that it takes")


def _check_step(subject: str, loop: Loop, rate_hz: float) -> None:
    """A step that does not advance the time would hang the engines."""
    try:
        step = loop.stepper()
    except KeyError as error:  # how Numba reports it
        raise BioadcError(f"{subject} uses a field {error}, which its record lacks") from error
    except NumbaError as error:
        text = re.sub(r"\x1b\[\d*m", "", str(error))
        lines = [line for line in text.splitlines() if line and not line.startswith("Failed in")]
        cause = re.sub(r" (of|in) (type )?Record\(.*", "", lines[0])[:200]
        found = re.search(r'File "(.*)", line (\d+)', text)
        code = loop.step.__code__  # for an unknown name, Numba gives no place
        file, line = found.groups() if found else (code.co_filename, code.co_firstlineno)
        place = f" at {file}:{line}"
        raise BioadcError(f"Numba cannot compile {subject}{place}: {cause}") from error
    loop.set_grid(rate_hz)
    loop.load(np.zeros(_TRIAL_SAMPLES))
    for _ in range(_TRIAL_STEPS):
        before = loop.seconds
        if step() != Status.CONTINUE:
            return
        if loop.seconds <= before:
            raise BioadcError(f"{subject} does not move pins.time on; it counts picoseconds")
