"""The cocotb test that the cocotb engine runs: it serves blocks until its host hangs up."""

from typing import Any

import cocotb

from bioadc.base.errors import BioadcError
from bioadc.cosim.engines.carrier import Carrier
from bioadc.cosim.engines.hosted import HEARTBEAT, pipe_to_host


@cocotb.test()
async def serve(dut: Any) -> None:
    host = pipe_to_host()
    design, loop, fused = host.recv()
    carrier = Carrier(dut, design, loop, fused=fused, heartbeat=lambda: host.send(HEARTBEAT))
    host.send(None)
    try:
        while True:
            block = host.recv()  # none asks for a reset
            words = await (carrier.reset() if block is None else carrier.run(block))
            host.send((words, loop.state, loop.pins))
    except BioadcError as error:
        host.send(error)
    except EOFError:
        pass
