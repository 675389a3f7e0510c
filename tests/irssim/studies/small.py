"""A study that runs in a moment."""

import irssim
from irssim.studies.paper import on_statistics
from tests.support import statistics


def small_study(frames=25):
    schemes = [
        irssim.Scheme("map"),
        irssim.Scheme("sample prior", prior="sample", calibration_frames=20, max_frames=15),
        irssim.Scheme("lmmse", irssim.PerUser("matched", is_random=True), "lmmse", known_direct=True),
        irssim.Scheme("random", irssim.AlwaysOn("random"), "map-published"),
    ]
    study = irssim.Study(
        irssim.Scenario.paper(), schemes, irssim.Sweep(power_dbm=[0, 20]), frames=frames, chunk_frames=10
    )
    return on_statistics(study, statistics(2, 4, 2))


def without_times(results):
    return [{key: value for key, value in row.items() if key != "seconds_per_frame"} for row in results.rows]
