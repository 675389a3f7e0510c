"""The noise power of a capture: the stated one, or else an estimate from the capture's redundancy."""

import numpy as np

from hal.capture import Capture
from hal.errors import InputError
from hal.values import power
from irssim.estimators.core.alternation import Stopping, alternate
from irssim.estimators.core.identifiability import spare_equations
from irssim.estimators.core.likelihood import likelihood_of
from irssim.estimators.core.linear import common_link_start

_FEWEST_SPARE_EQUATIONS = 8
_FRAMES_FITTED = 32


def known_noise_power(capture: Capture) -> float | None:
    """Watts per sample, or None if the capture neither states nor reveals it.

    The result is never zero, so that priors and objectives stay defined without noise.
    """
    noise = _estimated(capture) if capture.noise_power is None else capture.noise_power
    return None if noise is None else max(noise, 1e-26 * float(power(capture.samples).mean()))


def required_noise_power(capture: Capture) -> float:
    """Watts per sample, for an estimator that cannot do without."""
    noise = known_noise_power(capture)
    if noise is None:
        raise InputError(
            "the capture has no noise_power, and its schedule has no spare samples from which to estimate "
            "it; store noise_power in the capture, or pass --noise-power"
        )
    return noise


def _estimated(capture: Capture) -> float | None:
    """The residual of the maximum-likelihood fit, over its degrees of freedom."""
    some = Capture(capture.schedule, capture.samples[:_FRAMES_FITTED], None, capture.direct_removed)
    model = likelihood_of(some)
    spare = spare_equations(model, some.sizes[0]) * some.num_frames
    if spare < _FEWEST_SPARE_EQUATIONS:
        return None
    cascaded, _ = alternate(some, None, common_link_start(some), Stopping(max_sweeps=100, tolerance=1e-3))
    return float(np.sum(power(model.project(some.samples - some.schedule.reflected(cascaded)))) / spare)
