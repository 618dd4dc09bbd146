"""Listens to a serial port until there is a reason to stop."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from bioadc.base.errors import BioadcError
from bioadc.fpga.description import BAUD

_POLL_S = 0.05


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """Opening would drop what already waits in a pseudo-terminal: the start of a replay."""


class Port:
    """A local serial device or pseudo-terminal.

    Attributes
    ----------
    ended : why `chunks` ended: "interrupted", "unplugged" or "silent".
    """

    def __init__(self, name: str) -> None:
        if "://" in name:
            raise BioadcError(f"{name} is a URL; name a local port, such as /dev/ttyUSB1")
        if os.path.isfile(name) or os.path.isdir(name):
            raise BioadcError(f"{name} is not a serial port; {_ports_here()}")
        try:
            self._serial = _Serial(name, BAUD, timeout=_POLL_S, exclusive=True)
        except (OSError, ValueError) as error:
            raise BioadcError(f"cannot open {name}: {_cause(error)}") from None
        self.ended = ""
        self._heard_at = time.monotonic()

    def close(self) -> None:
        self._serial.close()

    def heard(self) -> None:
        """A frame has come, so the time-out starts again."""
        self._heard_at = time.monotonic()

    def chunks(self, timeout_s: float, stop: threading.Event) -> Iterator[bytes]:
        """The last one is empty, and comes with `ended` set."""
        while not self.ended:
            received = b""
            if stop.is_set():
                self.ended = "interrupted"
            elif time.monotonic() - self._heard_at > timeout_s:
                self.ended = "silent"
            else:
                try:
                    # A read that waits for more would lose what it has when the cable is pulled.
                    received = self._serial.read(self._serial.in_waiting or 1)
                except OSError:
                    self.ended = "unplugged"
            yield received


@contextmanager
def interrupts_deferred() -> Iterator[threading.Event]:
    """Ctrl-C and `kill` only set the event, so that they cannot tear what is being kept."""
    stop = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    known = OSError(number, "") if number else None
    if isinstance(known, PermissionError):
        return "permission denied; join the group that owns it, often dialout"
    if isinstance(known, BlockingIOError):
        return "another program holds it; close that"
    return f"{os.strerror(number) if number else 'it is not a serial port'}; {_ports_here()}"


def _ports_here() -> str:
    from serial.tools.list_ports import comports

    names = sorted(port.device for port in comports() if port.vid is not None)
    return f"try {', '.join(names)}" if names else "plug the board in, and name its port"
