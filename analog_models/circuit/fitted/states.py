"""Which sums of a circuit's voltages at a clock edge tell all that it will do."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.fitted.records import Clocks

_CLOCKS_AHEAD = (1, 2, 4, 8, 16, 32)
_MATTERS = 1e-3  # of a sense's swing
_SLOW = 0.5


def choose_states(
    transitions: Sequence[Matrix], senses: Matrix, nodes: Matrix, clocks: Clocks
) -> Matrix:
    """Rows of weights on the unknowns, each scaled to follow one of the `nodes`.

    The probed `transitions` say what the senses will see of the unknowns in the clocks to come. The
    record says which of that ever moves, beyond what the input and the drives already tell.
    """
    mean = np.mean(transitions, axis=0)
    next_clock = np.vstack([senses @ each for each in transitions])
    later = [next_clock @ np.linalg.matrix_power(mean, count) for count in _CLOCKS_AHEAD]
    seen = np.vstack([next_clock, *later])

    kinds = clocks.kinds[:, np.newaxis] == np.unique(clocks.kinds)
    known = np.column_stack([kinds, clocks.knots[:, 0], clocks.earlier])
    moving = clocks.before - known @ np.linalg.lstsq(known, clocks.before)[0]
    swing = np.std(clocks.after @ senses.T, axis=0).max()
    seen /= np.maximum(np.std(moving @ seen.T, axis=0), swing)[:, np.newaxis]
    mixes, sizes, _ = np.linalg.svd(seen @ moving.T / len(clocks) ** 0.5, full_matrices=False)
    count = int(np.sum(sizes > _MATTERS * np.sqrt(len(next_clock))))
    states = (mixes[:, :count] / sizes[:count]).T @ seen
    if not count:
        return states

    # Integrators are followed exactly only by sums from which every faster mode is gone.
    reduced = np.linalg.lstsq(moving @ states.T, moving @ (states @ mean).T)[0]
    if np.abs(np.linalg.eigvals(reduced)).min() > _SLOW:
        states = states @ np.linalg.matrix_power(mean, 4)

    values = moving @ states.T
    whitening = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(values.T))))
    states, values = whitening @ states, values @ whitening.T
    follows = np.linalg.lstsq(values, moving @ nodes.T)[0]
    chosen = follows[:, linalg.qr(follows, pivoting=True)[2][:count]].T
    return chosen @ states if np.linalg.cond(chosen) < 1e3 else states * swing
