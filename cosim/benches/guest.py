"""The cocotb test behind `bioadc test`: it runs each scenario that its host names."""

import zlib
from contextlib import suppress
from typing import Any

import cocotb

from bioadc.base.units import format_si
from bioadc.cosim.benches.bench import Bench
from bioadc.cosim.benches.monitor import Violation
from bioadc.cosim.benches.suite import Skip
from bioadc.cosim.engines.hosted import HEARTBEAT, pipe_to_host


@cocotb.test()
async def serve(dut: Any) -> None:
    host = pipe_to_host()
    suite, chain, design, seed, settle_fs = host.recv()
    host.send(None)
    with suppress(EOFError):
        while name := host.recv():
            own_seed = seed << 32 | zlib.crc32(name.encode())  # the same alone as among the rest
            monitor = suite.monitor(chain)
            bench = Bench(
                dut,
                design,
                monitor,
                own_seed,
                settle=settle_fs,
                heartbeat=lambda: host.send(HEARTBEAT),
            )
            try:
                await getattr(suite(chain, bench), name)()
                outcome, message = "passed", ""
            except Skip as reason:
                outcome, message = "skipped", str(reason)
            except Violation as violation:
                when = format_si(cocotb.simtime.get_sim_time("sec"), "s", 9)
                outcome, message = "failed", f"{violation} (at {when})"
            host.send((outcome, message, dict(+monitor.seen)))
