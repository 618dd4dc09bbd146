"""The cocotb engine: hosts a simulator in another process, and hands it the input in blocks."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from multiprocessing import connection
from pathlib import Path
from typing import Any

import cloudpickle

from bioadc.analog_models.loop import Loop
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.scratch import Scratch
from bioadc.base.tools import first_error
from bioadc.cosim.engines.engine import Engine, Words
from bioadc.cosim.engines.simulators import SIMULATORS, WAVES_FILE
from bioadc.cosim.hdl.design import Design

PIPE_VARIABLE = "BIOADC_PIPE"
HEARTBEAT = "alive"

#: A loop without delay spins in the simulator for ever, so silence for this long ends the run.
PATIENCE_S = 20.0
_START_PATIENCE_S = 300.0


def _handing_down(handle: int) -> dict[str, Any]:
    """The options with which a child process inherits one end of a pipe."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
    return {"pass_fds": [handle]}


def pipe_to_host() -> Any:
    """That end, as the guest opens it."""
    handle = int(os.environ[PIPE_VARIABLE])
    if sys.platform == "win32":
        return connection.PipeConnection(handle)
    return connection.Connection(handle)


class CocotbEngine(Engine):
    """Talks to `guest.py`."""

    def __init__(self, design: Design, loop: Loop, simulator: str, waves: Path | None) -> None:
        loop.compiled()  # here, so that the guest finds it in the cache
        greeting = (design, loop, waves is None and design.rising_edges_only)
        self._loop = loop
        self._guest = Guest("bioadc.cosim.engines.guest", greeting, design, simulator, waves)
        try:
            self.reset()
        except BaseException:
            self.close()
            raise

    def reset(self) -> None:
        _, self._loop.state[:], self._loop.pins[:] = self._guest.ask(None)

    def run(self, block: Samples) -> Words:
        words, self._loop.state[:], self._loop.pins[:] = self._guest.ask(block)
        return words

    def close(self) -> None:
        self._guest.close()


class Guest:
    """A simulator that runs the cocotb test in `module`, which answers `greeting` over a pipe.

    With `waves`, it leaves a VCD file there when it closes.
    """

    def __init__(
        self, module: str, greeting: object, design: Design, simulator: str, waves: Path | None
    ) -> None:
        simulation = SIMULATORS[simulator](design, waves is not None)
        self._simulator, self._waves = simulator, waves
        self._busy = True
        self._scratch = Scratch()
        self._log = self._scratch.path / "simulator.log"
        self._pipe, guest_end = multiprocessing.Pipe()
        settings = {
            PIPE_VARIABLE: str(guest_end.fileno()),
            "COCOTB_TEST_MODULES": module,
            "COCOTB_LOG_LEVEL": "WARNING",
        }
        with self._log.open("wb") as log, guest_end:
            self._process = subprocess.Popen(
                simulation.command,
                cwd=self._scratch.path,
                env=simulation.env | settings,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **_handing_down(guest_end.fileno()),
            )
        try:
            self.ask(greeting, _START_PATIENCE_S)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._pipe.close()
        if not self._busy:  # let it finish the waveform
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(PATIENCE_S)
        self._process.kill()
        self._process.wait()
        dump = self._scratch.path / WAVES_FILE
        if self._waves and dump.exists():
            shutil.move(dump, self._waves)
        self._scratch.cleanup()

    def ask(self, request: object, patience_s: float | None = None) -> Any:
        with suppress(ConnectionError):  # the answer says why
            self._pipe.send_bytes(cloudpickle.dumps(request))  # it may hold a user's class
        return self.answer(patience_s)

    def answer(self, patience_s: float | None = None) -> Any:
        self._busy, patience_s = True, patience_s or PATIENCE_S
        while self._pipe.poll(patience_s):
            try:
                answer = self._pipe.recv()
            except (EOFError, ConnectionError):
                cause = first_error(self._log.read_text(errors="replace")) or "it gave no reason"
                raise BioadcError(f"{self._simulator} stopped in mid-run: {cause}") from None
            if answer != HEARTBEAT:
                self._busy = False
                if isinstance(answer, BioadcError):
                    raise answer
                return answer
        raise BioadcError(
            f"the digital half oscillates: time stood still in {self._simulator} for "
            f"{patience_s:g} s; look for a loop without a delay"
        )
