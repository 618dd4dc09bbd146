"""A sum of soft hinges on top of an affine map, and its fit by Levenberg-Marquardt.

A hinge is flat on one side and straight on the other, with a knee that dies away much as a
transistor's does. It takes one division and one square root, which every processor rounds alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bioadc.analog_models.circuit.devices.device import Matrix

#: The hinge is (a + √(a² + KNEE / (1 + a² / REACH)⁴)) / 2, which is within 0.003 of softplus.
KNEE, REACH = 1.92, 24.0

#: Where the knees start along each direction, as shares of the way from its middle to each end.
_PLACES = (0.15, 0.5, 0.75, 0.9, 0.97)
_SMALL = 1e-5  # of the output's span; a smaller error counts squared, and a larger one as it is
_STRAIGHT = 1e-7  # of that span; an output that bends less needs no hinge
_STIFFNESS = 1e-3
_MOST_STEPS = 60


def hinge(a: Matrix) -> Matrix:
    return (a + np.sqrt(a * a + KNEE / (1 + a * a / REACH) ** 4)) / 2


def _slope(a: Matrix) -> Matrix:
    fade = 1 / (1 + a * a / REACH)
    return (1 + a * (1 - 4 * KNEE / REACH * fade**5) / np.sqrt(a * a + KNEE * fade**4)) / 2


@dataclass(frozen=True)
class Curve:
    """y = `affine` · inputs + `sizes` · hinge(`knees` · coordinates)."""

    affine: Matrix
    knees: Matrix
    sizes: Matrix

    def at(self, inputs: Matrix, coordinates: Matrix) -> Matrix:
        return inputs @ self.affine + hinge(coordinates @ self.knees.T) @ self.sizes


def robust_affine(inputs: Matrix, wanted: Matrix, penalties: Matrix | float = 0.0) -> Matrix:
    """Near the least absolute error, so that a few overloaded clocks do not bend it."""
    weights, small = np.ones(len(wanted)), _SMALL * np.ptp(wanted) + 1e-30
    for _ in range(12):
        normal = (inputs.T * weights) @ inputs
        ridge = penalties * weights.mean() + 1e-13 * np.diag(normal) + 1e-30
        found = np.linalg.solve(normal + np.diag(ridge), (inputs.T * weights) @ wanted)
        weights = 1 / np.hypot(inputs @ found - wanted, small)
    return found


def fit_curve(inputs: Matrix, coordinates: Matrix, wanted: Matrix, directions: Matrix) -> Curve:
    """Hinges start along each of `directions`, which weigh the coordinates.

    Inputs and coordinates are of the size 1, and the last coordinate is 1 itself.
    """
    span, count = np.ptp(wanted), inputs.shape[1]
    start = np.array([knee for each in directions for knee in _knees(coordinates, each)])
    start = start.reshape(-1, coordinates.shape[1])
    straight = robust_affine(inputs, wanted)
    if not len(start) or np.abs(inputs @ straight - wanted).max() <= _STRAIGHT * span:
        return Curve(straight, start[:0], np.zeros(0))
    wanted, steepness = wanted / span, np.linalg.norm(start[:, :-1], axis=1)
    penalties = np.concatenate(
        [
            np.full(count, 1e-9),
            _STIFFNESS * steepness**2,
            np.repeat(_STIFFNESS / steepness**2, start.shape[1]),
        ]
    )
    linear = count + len(start)
    columns = np.hstack([inputs, hinge(coordinates @ start.T)])
    values = np.append(robust_affine(columns, wanted, _SMALL * penalties[:linear]), start)
    prior = np.append(np.zeros(linear), start)

    def curve_of(values: Matrix) -> Curve:
        return Curve(values[:count], values[linear:].reshape(start.shape), values[count:linear])

    def cost_of(values: Matrix) -> tuple[float, Matrix]:
        errors = curve_of(values).at(inputs, coordinates) - wanted
        return np.hypot(errors, _SMALL).sum() + penalties @ (values - prior) ** 2 / 2, errors

    (cost, errors), damping = cost_of(values), 1e-3
    for _ in range(_MOST_STEPS):
        curve = curve_of(values)
        reach = coordinates @ curve.knees.T
        by_knees = (_slope(reach) * curve.sizes)[:, :, np.newaxis] * coordinates[:, np.newaxis]
        jacobian = np.hstack([inputs, hinge(reach), by_knees.reshape(len(wanted), -1)])
        roots = np.hypot(errors, _SMALL) ** -0.5
        jacobian *= roots[:, np.newaxis]
        normal = jacobian.T @ jacobian + np.diag(penalties)
        gradient = jacobian.T @ (roots * errors) + penalties * (values - prior)
        while damping < 1e4:
            damped = linalg.cho_factor(normal + damping * np.diag(np.diag(normal)))
            tried = values - linalg.cho_solve(damped, gradient)
            if (found := cost_of(tried))[0] < cost:
                values, (cost, errors), damping = tried, found, max(damping / 5, 1e-12)
                break
            damping *= 4
        else:
            break
    curve = curve_of(values)
    return Curve(curve.affine * span, curve.knees, curve.sizes * span)


def _knees(coordinates: Matrix, direction: Matrix) -> list[Matrix]:
    """They get sharper towards the ends, where a circuit bends most."""
    along = coordinates @ direction
    middle, knees = np.median(along), []
    for reach in (along.min() - middle, along.max() - middle):
        for place in _PLACES if abs(reach) > 0.05 * np.ptp(along) else ():
            steepness = 3 / (1.08 - place) / reach
            knees.append(direction * steepness)
            knees[-1][-1] -= steepness * (middle + place * reach)
    return knees
