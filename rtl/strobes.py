"""Clock domains for self-timed logic."""

from amaranth import ClockDomain, Module, ResetSignal, Value


def strobe_domain(m: Module, name: str, strobe: Value, *, edge: str = "pos") -> None:
    """Give `m` a local domain whose flip-flops fire on an edge of `strobe`.

    It shares the reset of `sync`, but asynchronously: a strobe need not come during reset. No
    submodule of `m` may use the same name.
    """
    domain = ClockDomain(name, clk_edge=edge, async_reset=True, local=True)
    m.domains += domain
    m.d.comb += [domain.clk.eq(strobe), domain.rst.eq(ResetSignal())]
