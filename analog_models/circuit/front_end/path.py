"""What the methods of running a front end have in common."""

from bioadc.analog_models.stage import Process
from bioadc.base.arrays import Samples


class SignalPath:
    """From the input to the output, without noise. This one is a plain filter.

    The output is late by `lookahead` samples. `error_v` is the rms, at the input, by which it may
    miss ngspice.
    """

    lookahead = 0
    error_v: float | None = None

    def __init__(self, linear: Process) -> None:
        self.linear = linear
        #: The samples for which each node, and any node, was at a rail; and the first of them.
        self.at_rail: dict[str, float] = {}
        self.clipped, self.first_clipped = 0.0, 0

    def __call__(self, block: Samples) -> Samples:
        return self.linear(block)
