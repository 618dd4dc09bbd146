"""An Amaranth component as RTLIL, under a top module with the ports `clk` and `rst`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from amaranth import ClockDomain, Const, Elaboratable, Fragment, Module, Signal, Value
from amaranth.back import rtlil
from amaranth.hdl import AlreadyElaborated
from amaranth.lib import wiring
from amaranth.lib.memory import Memory

from bioadc.base.errors import BioadcError

_KEPT = "_bioadc_elaborated"
_OWN_CLOCKS = "use the domain `sync` without defining it, and clock any other from an input"


@dataclass(frozen=True)
class Elaborated:
    """The module `top` and the widths of its ports. `ours`: it holds only cores of `bioadc.rtl`."""

    name: str
    rtlil: str
    inputs: dict[str, int]
    outputs: dict[str, int]
    ours: bool


class _Top(Elaboratable):
    """A finished module with a signature, from which Amaranth takes its ports' directions."""

    def __init__(self, module: Module, inputs: dict[str, Value], outputs: dict[str, Value]) -> None:
        members = {name: wiring.In(len(value)) for name, value in inputs.items()}
        members |= {name: wiring.Out(len(value)) for name, value in outputs.items()}
        self.signature, self._module = wiring.Signature(members), module
        self.__dict__.update(inputs | outputs)

    def elaborate(self, platform: object) -> Module:
        return self._module


def ports(core: wiring.Component, flow: wiring.Flow) -> dict[str, Any]:
    """A core's inputs or outputs by their names in Verilog. A constant `ready` is no port."""
    found: dict[str, Any] = {}
    for path, member, value in core.signature.flatten(core):
        constant = isinstance(value, Const) and (flow == wiring.In or path[-1] == "ready")
        if member.flow == flow and not constant and len(Value.cast(value)):
            if (name := "_".join(map(str, path))) in found:
                raise BioadcError(f"{type(core).__name__} has two ports called {name}; rename one")
            found[name] = value
    return found


def elaborate(core: wiring.Component) -> Elaborated:
    name = type(core).__name__
    try:
        vars(core)[_KEPT] = _elaborate(core, name)
    except BioadcError:
        raise
    except Exception as error:
        # A memory that is made in `__init__` takes no more ports once it has been elaborated.
        if not (isinstance(error, AlreadyElaborated) and _KEPT in vars(core)):
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise BioadcError(f"Amaranth cannot elaborate {name}: {cause}") from error
    return vars(core)[_KEPT]


def _elaborate(core: wiring.Component, name: str) -> Elaborated:
    def refuse(domain: str) -> None:
        raise BioadcError(f"{name} uses a clock domain `{domain}` that it lacks; {_OWN_CLOCKS}")

    fragment = Fragment.get(core, None)
    parts = list(_fragments(fragment))
    if any("sync" in part.domains for part in parts):
        raise BioadcError(f"{name} defines `sync`, which comes from clk and rst; {_OWN_CLOCKS}")
    ours = _is_ours(core) and all(
        _is_ours(origin) or type(origin) in (Module, Memory)
        for part in parts
        for origin in part.origins or [None]
    )
    inputs, outputs = (
        {port: Value.cast(value) for port, value in ports(core, flow).items()}
        for flow in (wiring.In, wiring.Out)
    )
    for port in ("clk", "rst"):
        if port in outputs or (port in inputs and len(inputs[port]) != 1):
            raise BioadcError(f"{name}.{port} can only be In(1); rename it")

    m = Module()
    m.domains.sync = sync = ClockDomain(async_reset=True)
    m.submodules.core = fragment
    shared = {"clk": sync.clk, "rst": sync.rst}
    m.d.comb += [inputs[port].eq(signal) for port, signal in shared.items() if port in inputs]
    inputs = shared | inputs | shared
    for port, value in outputs.items():
        if not isinstance(value, Signal):
            outputs[port] = Signal(value.shape(), name=port)
            m.d.comb += outputs[port].eq(value)
    return Elaborated(
        name,
        rtlil.convert(_Top(m, inputs, outputs), emit_src=False, missing_domain=refuse),
        {port: len(value) for port, value in inputs.items()},
        {port: len(value) for port, value in outputs.items()},
        ours,
    )


def _is_ours(part: object) -> bool:
    return type(part).__module__.startswith("bioadc.rtl.")


def _fragments(fragment: Fragment) -> Iterator[Fragment]:
    yield fragment
    for inner, _, _ in fragment.subfragments:
        yield from _fragments(inner)
