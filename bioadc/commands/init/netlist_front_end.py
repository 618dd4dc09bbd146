"""Guesses `[front_end]`."""

from bioadc.analog_models.circuit.spice.words import GROUND
from bioadc.commands.init import net_names as names
from bioadc.commands.init.guesses import Guess, among
from bioadc.commands.init.net_names import matching
from bioadc.commands.init.netlist_survey import Survey


def guess_front_end(survey: Survey, add: list[Guess]) -> dict[str, Guess]:
    """It may append to `add`."""
    outputs = survey.outputs or ["out"]
    is_named = matching("|".join(names.OUTPUTS), outputs)
    output = Guess(
        survey.voltage(outputs[0]), among(outputs, "" if is_named else "no name says so")
    )
    return {**_signal(survey, add), "output": output}


def _signal(survey: Survey, add: list[Guess]) -> dict[str, Guess]:
    inputs, mains = survey.inputs, survey.sources_like(names.MAINS)
    named = [name for name in inputs if name in survey.sources_like(names.INPUT)]
    legs = matching(names.LEG, survey.nodes)
    if not mains and len(named) == 2 and all(GROUND in survey.sources[n].nodes for n in named):
        # A source for each input cannot carry one signal, so a body takes their place.
        plus, minus = map(survey.node_of, named[::-1] if names.twin(named[1], named) else named)
        if (level := sum(survey.sources[name].value for name in named) / 2) and not legs:
            add.append(Guess(f"Vbody body 0 {level:g}", "it holds the body at the inputs' level"))
            legs = ["body"]
        return {"remove": Guess(named, "electrodes take their place"), **_leads(plus, minus, legs)}
    if not named and (pair := _open_inputs(survey.nodes)):
        held = map(survey.node_of, survey.sources_like(names.MIDDLE))
        return _leads(*pair, legs or [*held])
    doubt = among(inputs, "" if named else "no name says so")
    found = {"input": Guess(inputs[0] if inputs else "Vin", doubt)}
    return found | ({"common_mode": Guess(mains[0], "does it carry the mains?")} if mains else {})


def _open_inputs(nodes: list[str]) -> tuple[str, str] | None:
    left, right = (sorted(matching(each, nodes), key=len) for each in (names.LEFT, names.RIGHT))
    if left and right:
        return left[0], right[0]
    inputs = matching(names.INPUT, nodes)
    return next(((node, other) for node in inputs if (other := names.twin(node, inputs))), None)


def _leads(plus: str, minus: str, legs: list[str]) -> dict[str, Guess]:
    legs = sorted(legs, key=len)
    leads = {"plus": plus, "minus": minus, "leg": legs[0] if legs else GROUND}
    return {"electrodes": Guess(leads, "are these the nodes that the contacts are wired to?")}
