"""The native engine: a compiled loop calls the step function and the compiled Verilog in turn."""

import ctypes
from pathlib import Path

import numpy as np

from bioadc.analog_models.loop import Loop, Status
from bioadc.base.arrays import Samples
from bioadc.cosim.engines.engine import WORD, Engine, UnsteadyClock, Words
from bioadc.cosim.engines.library import build_library
from bioadc.cosim.hdl.design import Design

_WORDS_A_CALL = 2**15
_UNSTEADY = -1  # a status of `driver.cpp`


class NativeEngine(Engine):
    """Calls into `driver.cpp` once a block, without the interpreter lock.

    `clocks_a_step` is the ratio of `clk` to the design's `analog_clock`, or 1.
    """

    def __init__(self, design: Design, loop: Loop, built: Path | None = None) -> None:
        library = ctypes.CDLL(str(built or build_library(design, loop.pinout)))
        pointer, integer = ctypes.c_void_p, ctypes.c_int64
        library.bioadc_open.restype = pointer
        library.bioadc_close.argtypes = [pointer]
        library.bioadc_reset.argtypes = [pointer, pointer, pointer, integer]
        library.bioadc_run.argtypes = [pointer] * 8
        library.bioadc_lock.argtypes = [pointer, pointer, integer]
        library.bioadc_lock.restype = integer
        library.bioadc_reset.restype = library.bioadc_run.restype = integer

        self._library, self._loop, self._design = library, loop, design
        self._step_and_records = loop.compiled()
        self._words = np.empty(_WORDS_A_CALL, WORD)
        self._core = library.bioadc_open()
        self._levels = np.array(list(design.resting_levels.values()), np.int64)
        try:
            self.reset()
        except BaseException:
            self.close()
            raise

    def reset(self) -> None:
        records = (self._loop.pins.ctypes.data, self._levels.ctypes.data)
        if status := self._library.bioadc_reset(self._core, *records, self._design.reset_pulses):
            raise self._loop.fault(status)
        self.clocks_a_step = self._library.bioadc_lock(
            self._core, records[0], self._design.patience
        )
        if not self.clocks_a_step:
            raise UnsteadyClock.never(self._design.patience)

    def run(self, block: Samples) -> Words:
        self._loop.load(block)
        batches, status = [], Status.CONTINUE
        while status == Status.CONTINUE:
            count = ctypes.c_int64(len(self._words))
            status = self._library.bioadc_run(
                self._core, *self._step_and_records, self._words.ctypes.data, ctypes.byref(count)
            )
            batches.append(self._words[: count.value].copy())
            if status == Status.NEED_PYTHON:
                self._loop.attend()
                status = Status.CONTINUE
            else:
                self._loop.check_pace()
        if status == _UNSTEADY:
            raise UnsteadyClock.at(self._loop.seconds, self.clocks_a_step)
        if status != Status.NEED_INPUT:
            raise self._loop.fault(status)
        words = np.concatenate(batches)
        self._loop.hear(block, words)
        return words

    def close(self) -> None:
        self._library.bioadc_close(self._core)
        self._core = None
