"""Whether the words of our own core follow a netlist's input as its design file says they do."""

from dataclasses import dataclass, field

import numpy as np

from bioadc.analog_models.loop import Loop
from bioadc.base.arrays import Samples
from bioadc.base.units import format_si
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.design.word_fit import compress, fit_words
from bioadc.cosim.engines.engine import Words

_MOST_WORDS_A_BLOCK, _FEWEST_WORDS = 2048, 16
_GAIN_ERROR, _OFFSET, _SIGMAS = 0.02, 0.05, 5.0


@dataclass
class Listener:
    """Collects 1, the input, its slope and the output for `fit_words`, in `state.moments`."""

    coding: UniformCoding
    recent: Samples = field(default_factory=lambda: np.zeros(0))

    def __call__(self, loop: Loop, block: Samples, words: Words) -> None:
        coding, feed = self.coding, loop.feed[0]
        rate_hz = feed["per_ps"] * 1e12
        kept = int(coding.longest_silence_s * rate_hz) + 8
        self.recent = recent = np.concatenate([self.recent[-kept:], block])
        codes = coding.decoder()(words[words["stream"] == 0][-_MOST_WORDS_A_BLOCK:])
        first = feed["first"] + feed["count"] - len(recent)
        places = codes["time_s"] * rate_hz + feed["phase"] - first
        settled = codes["time_s"] > coding.longest_silence_s
        usable = settled & (places >= 0) & (places < len(recent) - 1)
        whole = places[usable].astype(int)
        slopes = recent[whole + 1] - recent[whole]
        inputs = recent[whole] + slopes * (places[usable] - whole)
        outputs = (codes["code"][usable] - coding.zero) * coding.step
        terms = np.array([np.ones(len(whole)), inputs, slopes, outputs])
        terms = terms[:, np.abs(inputs) < coding.step * 2 ** (coding.bits - 1)]
        loop.state["moments"][0] = compress(np.vstack([loop.state["moments"][0], terms.T]))


def disagreement(loop: Loop, step: float, full_scale: float) -> str | None:
    """A warning, if the words' sign, gain or zero is not as the design file says."""
    rows = loop.state["moments"][0]
    moments = rows.T @ rows
    count = round(moments[0, 0])
    if count < _FEWEST_WORDS:
        return None
    _, input_variance, _, word_variance = np.diag(moments) / count - (moments[0] / count) ** 2
    if input_variance < max(2 * step, 1e-5 * full_scale) ** 2:
        return None
    fit = fit_words(rows)
    gain = fit.gains[0]
    gain_error = _SIGMAS * fit.residual_rms / np.sqrt(input_variance * count)
    if word_variance <= 2 * fit.residual_rms**2:
        if input_variance < (0.01 * full_scale) ** 2 and word_variance > 1e-6 * step**2:
            return None  # a small input under noise
        return (
            "the codes do not follow the netlist's input; check the sign of each drive and sense, "
            "and the nodes' swings in the report"
        )
    if gain < 0:
        return (
            "the codes fall as the netlist's input rises, so the output is upside down; swap the "
            "nodes of the input's source"
        )
    if abs(gain - 1) > _GAIN_ERROR + gain_error:
        return (
            f"the output is {gain:.3g} times the netlist's input; unless the circuit filters this "
            f"signal, converter.full_scale should be about {full_scale / gain:.3g}"
        )
    if abs(fit.zero) > _OFFSET * full_scale:
        return (
            f"the output lies {format_si(fit.zero, 'V', 3)} from the netlist's input; give the "
            "input's source the DC value of mid-scale"
        )
    return None
