"""Guesses what a netlist is, and puts its tables into a design file."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from bioadc.analog_models.circuit.devices.circuit import read_circuit
from bioadc.analog_models.circuit.native.loop import nominal_circuit
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.base.errors import BioadcError, unknown
from bioadc.commands.init import netlist_bench
from bioadc.commands.init.design_text import Tables, design_text, relative
from bioadc.commands.init.guesses import Guess
from bioadc.commands.init.netlist_converter import guess_converter, try_one_bit_loop
from bioadc.commands.init.netlist_files import NetlistFiles
from bioadc.commands.init.netlist_front_end import guess_front_end
from bioadc.commands.init.netlist_survey import Survey
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.converter_keys import read_wiring
from bioadc.cosim.design.table import Table
from bioadc.lab.settings import prepare

PARTS = CONVERTER, FRONT_END = "converter", "front_end"

_USUAL_HZ = 100e3


@dataclass(frozen=True)
class NetlistDraft:
    files: NetlistFiles
    survey: Survey
    part: str

    @classmethod
    def of(
        cls, files: NetlistFiles, top: str | None, part: str | None, *, has_rtl: bool
    ) -> "NetlistDraft":
        """A bare subcircuit gets its bench in `files.add`."""
        if part is not None and (part := part.lower().replace("-", "_")) not in PARTS:
            raise unknown("part", part, PARTS)
        deck = files.read()
        if bare := netlist_bench.top_subcircuit(deck, top):
            part = part or (CONVERTER if netlist_bench.is_converter(*bare) else FRONT_END)
            files.add += netlist_bench.bench_lines(deck, *bare, converter=part == CONVERTER)
        survey = Survey(read_circuit(files.read()))
        is_converter = survey.is_converter or (has_rtl and bool(survey.clocks))
        return cls(files, survey, part or (CONVERTER if is_converter else FRONT_END))

    @property
    def chain_name(self) -> str:
        is_sar = self.survey.is_sar or (self.survey.word and not self.survey.has_decision)
        return "sar" if self.part == CONVERTER and is_sar else "sd-ciff"

    def add_to(self, tables: Tables, chain: Chain) -> None:
        files, survey = self.files, self.survey
        other = FRONT_END if self.part == CONVERTER else CONVERTER
        netlist = relative(files.netlist, files.folder)
        keys = {"netlist": Guess(netlist, f"if it is a {other}, run init with --part {other}")}
        if self.part == FRONT_END:
            guessed = {FRONT_END: guess_front_end(survey, files.add)}
        else:
            tables[""]["adc_only"] = Guess(True)
            given = tables.get("rtl", {}).pop("clock", None)
            clock_hz = given.value if given else chain.values().get(chain.clock_parameter or "")
            guessed = guess_converter(
                survey, cast(float, clock_hz or _USUAL_HZ), has_rtl="rtl" in tables
            )
            if survey.is_sar and chain.name == "sar" and "rtl" not in tables:
                tables["adc"] = {"bits": Guess(len(survey.dac))}
        if files.libraries:
            keys["libraries"] = Guess([relative(each, files.folder) for each in files.libraries])
        if files.add:
            keys["add"] = Guess(files.add)
        guessed[self.part] = keys | guessed[self.part]
        if survey.supplies:
            guessed[self.part]["supplies"] = Guess(survey.supplies)
        tables |= guessed
        if self.part == CONVERTER:
            with suppress(BioadcError):  # trying the whole file says what is wrong
                self._choose_solver(tables)

    def _choose_solver(self, tables: Tables) -> None:
        entries = tomllib.loads(design_text(tables))[CONVERTER]
        table = Table(CONVERTER, entries, self.files.folder / "design.toml")
        wiring = read_wiring(table)
        try:
            nominal_circuit(wiring)
        except Unsupported:
            can_fit = wiring.drives and not self.survey.has_xspice
            tables[CONVERTER]["solver"] = Guess("fitted" if can_fit else "ngspice")
        else:
            for name, found in try_one_bit_loop(self.survey, table).items():
                tables[name] |= found


def try_design_file(path: Path, tables: Tables) -> str:
    """A converter is only read, as a fit or ngspice may take minutes."""
    solver = "ngspice" if "solver" in tables.get(CONVERTER, {}) else None
    try:
        chain = prepare(None, "ideal", config=path, solver=solver, observe=False).chain
    except BioadcError as error:
        return f"CHECK: these guesses do not work yet: {error}"
    if FRONT_END in tables:
        return f"With these guesses the front end has a gain of {chain.nominal_gain:.4g} at 10 Hz."
    return "With these guesses the netlist can be read. A run says if its codes follow the input."
