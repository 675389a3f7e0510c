"""A study: what to compare, and the loop that runs its chunks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from hal.errors import InputError
from hal.files.arrays import FilePath
from hal.values import count, settle
from irssim.channels.channel import ChannelModel
from irssim.channels.indoor_office import IndoorOffice
from irssim.progress import progress_bar
from irssim.scene.nodes import UserArea
from irssim.scene.scenario import Scenario
from irssim.studies.chunks import Chunk, Stream, random_stream, run_chunk
from irssim.studies.engines import engine
from irssim.studies.fingerprint import describe, fingerprint
from irssim.studies.results import Results, tabulate
from irssim.studies.scheme import Scheme
from irssim.studies.store import ChunkStore, opened_store
from irssim.studies.sweep import Point, Sweep


@dataclass(frozen=True)
class Study:
    """Schemes compared on the same channels.

    Attributes:
        scenario: The scene that the sweep varies.
        schemes: What to compare.
        sweep: What to vary.
        model: The channel model.
        frames: Frames for each point and drop.
        drops: How many environments to draw.
        user_area: If given, each drop places the users anew in it.
        seed: With ``chunk_frames``, it fixes every result but the run times.
        chunk_frames: Frames in one unit of work. It bounds the memory, and what a killed run loses.
        yardstick: Also give each schedule's linearised posterior error, under the exact statistics.
        coherence_samples: If given, also give data rates, net of the pilots in coherence blocks of each length.
    """

    scenario: Scenario
    schemes: Sequence[Scheme]
    sweep: Sweep = field(default_factory=Sweep)
    _: KW_ONLY
    model: ChannelModel = field(default_factory=IndoorOffice)
    frames: int = 200
    drops: int = 1
    user_area: UserArea | None = None
    seed: int = 0
    chunk_frames: int = 50
    yardstick: bool = False
    coherence_samples: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.scenario, Scenario):
            raise InputError(f"scenario must be a Scenario, such as Scenario.paper(); got {self.scenario!r}")
        if not hasattr(self.model, "drop"):
            raise InputError(f"model must be IndoorOffice(), GaussianModel(statistics) or the like; got {self.model!r}")
        settle(self, schemes=(self.schemes,) if isinstance(self.schemes, Scheme) else tuple(self.schemes))
        if not self.schemes or not all(isinstance(scheme, Scheme) for scheme in self.schemes):
            raise InputError("a study needs a list of one or more Scheme objects")
        if not isinstance(self.sweep, Sweep):
            raise InputError(f"sweep must be a Sweep, such as Sweep(power_dbm=[0, 15]); got {self.sweep!r}")
        names = [scheme.name for scheme in self.schemes]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two schemes are named {repeated[0]!r}; give each a name of its own")
        for name, least in {"frames": 1, "drops": 1, "chunk_frames": 1, "seed": 0}.items():
            settle(self, **{name: count(name, getattr(self, name), least)})
        if self.coherence_samples is not None:
            lengths = np.atleast_1d(self.coherence_samples).tolist()
            settle(self, coherence_samples=tuple(count("coherence_samples", length) for length in lengths))
        for point in self.sweep.points():
            self._scenario_at(point, drop=0)

    def run(
        self,
        out: FilePath | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> Results:
        """Run what is not yet done, and return the table.

        Args:
            out: A folder for results.csv, study.json and the finished chunks. A run continues from
                the chunks that it finds there.
            workers: Local processes, by default one for each core. With 1, all runs in this process.
            scheduler: The address of a Dask scheduler, to use in place of local workers.
            progress: Whether to show a progress bar.
        """
        points = self.sweep.points()
        total = len(points) * self.drops * math.ceil(self.frames / self.chunk_frames)
        folder = None if out is None else Path(out)
        with (
            engine(workers, scheduler, total) as run_all,
            opened_store(folder, describe(self), total) as store,
            progress_bar("chunks", progress) as report,
        ):
            report(len(store.sums), total)
            for key, sums in run_all(run_chunk, self._chunks(store)):
                store.add(key, sums)
                report(len(store.sums), total)
            results = tabulate(store.sums, self.schemes, points, self._scenario_at, self.coherence_samples)
            if folder is not None:
                results.save(folder / "results.csv")
        return results

    def _scenario_at(self, point: Point, drop: int) -> Scenario:
        users = list(self.scenario.users)
        wanted = point.users or len(users)
        if self.user_area is not None:
            positions = self.user_area.positions(wanted, random_stream(self.seed, Stream.POSITIONS, drop))
            users = [replace(users[k % len(users)], position=place) for k, place in enumerate(positions)]
        elif wanted > len(users):
            raise InputError(f"the sweep asks for {wanted} users and the scenario has {len(users)}; give a user_area")
        return point.applied_to(replace(self.scenario, users=users[:wanted]))

    def _chunks(self, store: ChunkStore) -> Iterator[Chunk]:
        """The work that is left. Environments are dropped here, one at a time, so workers need no Sionna."""
        identity = fingerprint(describe(self))
        for _, group in groupby(enumerate(self.sweep.points()), lambda item: item[1].geometry):
            points = list(group)
            for drop in range(self.drops):
                environment = None
                for index, point in points:
                    scenario = self._scenario_at(point, drop)
                    # A scheme with a power of its own is the same at every swept power, so it runs once.
                    is_repeat = point.power_dbm in self.sweep.power_dbm[1:]
                    schemes = [scheme for scheme in self.schemes if scheme.power_dbm is None or not is_repeat]
                    for first in range(0, self.frames, self.chunk_frames):
                        if (index, drop, first) in store.sums:
                            continue
                        if environment is None:
                            environment = self.model.drop(scenario, random_stream(self.seed, Stream.DROP, drop))
                        frames = min(self.chunk_frames, self.frames - first)
                        yield Chunk(
                            identity,
                            (index, drop, first),
                            frames,
                            self.seed,
                            scenario,
                            environment,
                            schemes,
                            self.yardstick,
                            bool(self.coherence_samples),
                        )
