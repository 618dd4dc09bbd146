"""The least-squares fit of words to their input, which gives their sign, gain and zero."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.cosim.design.trial import Misfit

#: Words that stray from the input by this share of it make no sense.
NONSENSE = 0.3


@dataclass(frozen=True)
class WordFit:
    """words = zero + Σ gain · term + residual. Inverted words have a negative gain."""

    zero: float
    gains: Samples
    residual_rms: float


def fit_words(rows: Samples, weights: Samples | None = None) -> WordFit:
    """Each row holds 1, the terms of the input, and the word. They may come from `compress`."""
    terms, words = rows[:, :-1], rows[:, -1]
    scale = np.ones(len(rows)) if weights is None else weights
    found = np.linalg.lstsq(terms * scale[:, np.newaxis], words * scale)[0]
    ones, residual = terms[:, 0], words - terms @ found
    count = ones @ ones
    residual -= ones * (ones @ residual) / count
    return WordFit(float(found[0]), found[1:].astype(float), math.sqrt(residual @ residual / count))


def wrong_sign(signed: bool) -> Misfit:
    """For words that fit only if they are read the other way than `signed` says."""
    kind = "unsigned" if signed else "two's complement"
    return Misfit(
        f"the words are {kind}; write signed = {str(not signed).lower()} in [words] "
        "of a design file",
        ("words", "signed", not signed),
    )


def compress(rows: Samples) -> Samples:
    """A square matrix with the same fit, so that memory does not grow with the run."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
