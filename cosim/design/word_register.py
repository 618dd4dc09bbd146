"""The digital half of a converter whose netlist has all its logic inside."""

from collections.abc import Mapping
from dataclasses import replace

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.cosim.design.table import Table

WORD, VALID = "word", "valid"


class WordRegister(wiring.Component):
    """Takes the netlist's `word` at the first clock of each time that `valid` is high.

    Without `has_valid` it takes the word at every clock, and has no `out_valid`.
    """

    def __init__(self, bits: int, *, has_valid: bool) -> None:
        members = {WORD: In(bits), "out_payload": Out(bits)}
        super().__init__(members | ({VALID: In(1), "out_valid": Out(1)} if has_valid else {}))

    def tables(self, words: Table) -> dict[str, Table]:
        """As a design file would have them for this RTL."""
        every = {} if VALID in self.signature.members else {"every": 1}
        return {"rtl": Table("rtl"), "words": replace(words, entries={**every, **words.entries})}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if VALID not in self.signature.members:
            m.d.sync += self.out_payload.eq(self.word)
            return m
        m.d.sync += self.out_valid.eq(self.valid)
        with m.If(self.valid & ~self.out_valid):
            m.d.sync += self.out_payload.eq(self.word)
        return m


def word_register(tables: Mapping[str, Table]) -> WordRegister | None:
    """If a design file's `[converter]` has the key `word`."""
    converter = tables.get("converter")
    if not (converter and (nodes := converter.texts(WORD))):
        return None
    if "rtl" in tables:
        raise converter.error(WORD, "says that the logic is in the netlist; drop it, or your RTL")
    return WordRegister(len(nodes), has_valid=bool(converter.text(VALID)))
