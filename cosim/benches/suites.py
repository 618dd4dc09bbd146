"""Finds a chain's suite by the ports of its core, so that a new chain of a known kind has one."""

from bioadc.base.errors import BioadcError
from bioadc.cosim.benches.charge_mode import ChargeModeSuite
from bioadc.cosim.benches.current_mode import CurrentModeSuite
from bioadc.cosim.benches.sar import SarSuite
from bioadc.cosim.benches.sigma_delta import SigmaDeltaSuite
from bioadc.cosim.benches.suite import Suite
from bioadc.cosim.chains.chain import Chain

_SUITES = (CurrentModeSuite, ChargeModeSuite, SarSuite, SigmaDeltaSuite)  # the first that fits


def has_monitor(chain: Chain) -> bool:
    """A monitor knows every cycle of one of our cores, and so no other core."""
    return type(chain).core.__module__.startswith("bioadc.cosim.chains.")


def suite_of(chain: Chain) -> type[Suite]:
    ports = {*chain.design.inputs, *chain.design.outputs}
    for suite in _SUITES:
        if suite.ports <= ports:
            return suite
    raise BioadcError(f"no monitor knows the ports of {chain.name}; use `bioadc test`")
