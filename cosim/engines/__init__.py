"""The engines. Each carries pins between a step function and a simulator, and knows no chain."""

from dataclasses import dataclass
from pathlib import Path

from bioadc.analog_models.loop import Loop
from bioadc.base.errors import BioadcError, unknown
from bioadc.cosim.engines.engine import Engine
from bioadc.cosim.engines.hosted import CocotbEngine
from bioadc.cosim.engines.native import NativeEngine
from bioadc.cosim.engines.simulators import SIMULATORS
from bioadc.cosim.hdl.design import Design

ENGINES = ("native", "cocotb")


@dataclass(frozen=True)
class EngineChoice:
    """Which engine to run; for cocotb also the simulator, and whether to write a waveform."""

    engine: str = "native"
    simulator: str | None = None
    waves: bool = False

    @classmethod
    def of(
        cls, engine: str | None, simulator: str | None = None, waves: bool = False
    ) -> "EngineChoice":
        """Check a user's choice and fill in what it implies."""
        needs_cocotb = simulator is not None or waves
        engine = engine or ("cocotb" if needs_cocotb else "native")
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        if engine == "native":
            if needs_cocotb:
                raise BioadcError("--simulator and --waves need --engine cocotb, not native")
            return cls()
        if simulator is not None and simulator not in SIMULATORS:
            raise unknown("simulator", simulator, SIMULATORS)
        return cls(engine, simulator or "verilator", waves)

    def open(self, design: Design, loop: Loop, folder: Path | None = None) -> Engine:
        """Build what is not cached, start the simulator and reset the core.

        The waveform goes into `folder`.
        """
        if self.simulator is None:
            return NativeEngine(design, loop)
        waves = folder / "waves.vcd" if self.waves and folder else None
        return CocotbEngine(design, loop, self.simulator, waves)
