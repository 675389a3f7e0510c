"""One curve of a study: a protocol, an estimator and a prior."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from hal.errors import InputError, concerning, look_up
from hal.files.plugins import check_arguments
from hal.values import count, number, settle
from irssim.channels.statistics import Statistics
from irssim.estimators import ESTIMATORS
from irssim.estimators.base import Estimator
from irssim.training import PROTOCOLS
from irssim.training.protocol import TrainingProtocol

_PRIORS = {name: name for name in ("exact", "none", "sample", "learned")}


@dataclass(frozen=True)
class Scheme:
    """A way to estimate the channel.

    Attributes:
        name: Its name in the results and in figures.
        protocol: A protocol, or the name of one.
        estimator: The name of an estimator, or a class that is built as ``estimator(prior=..., **options)``.
        prior: What the protocol and the estimator know. "exact" is the environment's statistics, "none" is
            nothing, "sample" is the covariance of estimates from calibration frames, and "learned" is
            what ``learn`` makes of those frames. Or fixed Statistics.
        options: Further arguments of the estimator.
        known_direct: Subtract the true direct channel from the samples first, as the paper does for its
            first three baselines.
        power_dbm: A power of its own, in place of the study's.
        max_frames: Use only the first so many of the study's frames.
        calibration_frames: How many per-user frames, apart from those scored, a prior is made from.
    """

    name: str
    protocol: TrainingProtocol | str = "always-on"
    estimator: Callable[..., Estimator] | str = "map"
    prior: Literal["exact", "none", "sample", "learned"] | Statistics = "exact"
    _: KW_ONLY
    options: Mapping[str, Any] = field(default_factory=dict)
    known_direct: bool = False
    power_dbm: float | None = None
    max_frames: int | None = None
    calibration_frames: int = 200

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a scheme needs a name; got {self.name!r}")
        with concerning(f"scheme {self.name!r}"):
            if isinstance(self.protocol, str):
                settle(self, protocol=look_up(PROTOCOLS, self.protocol, "protocol")())
            if isinstance(self.protocol, type) or not hasattr(self.protocol, "schedule"):
                raise InputError(f"protocol must be a name or an object such as AlwaysOn(); got {self.protocol!r}")
            if isinstance(self.estimator, str):
                settle(self, estimator=look_up(ESTIMATORS, self.estimator, "estimator"))
            if not callable(self.estimator):
                raise InputError("estimator must be a name or a class, as the study builds it with each prior")
            if "prior" in self.options:
                raise InputError("prior is an argument of the scheme, and none of its options")
            check_arguments(self.estimator, {"prior": None, **self.options})
            if not isinstance(self.prior, Statistics):
                settle(self, prior=look_up(_PRIORS, str(self.prior), "prior"))
            if self.power_dbm is not None:
                settle(self, power_dbm=number("power_dbm", self.power_dbm))
            if self.max_frames is not None:
                count("max_frames", self.max_frames)
            count("calibration_frames", self.calibration_frames, least=10)

    def parts(self, prior: Statistics | None) -> tuple[TrainingProtocol, Estimator]:
        """The protocol, and the estimator with this prior."""
        assert not isinstance(self.protocol, str) and not isinstance(self.estimator, str)
        return self.protocol, self.estimator(prior=prior, **self.options)
