"""The contract of a bench. It runs on the emulators, and on yours: IRSSIM_BENCH=bench.toml pytest <this file>."""

import os

import numpy as np
import pytest

import drivers
import hal
import irssim


@pytest.fixture(params=["emulated", "real"])
def bench(request, make_lab, connect, closing):
    if request.param == "emulated":
        return connect(make_lab(noise_power=1e-12), irs={"group": [4, 4]})
    if "IRSSIM_BENCH" not in os.environ:
        pytest.skip("set IRSSIM_BENCH to a bench file to test real hardware")
    return closing.enter_context(drivers.open_bench(os.environ["IRSSIM_BENCH"]))


def random_schedule(bench, order):
    _, elements, users = bench.system.sizes
    patterns = np.exp(2j * np.pi * np.random.default_rng(0).random((max(order) + 1, elements)))[order]
    return hal.Schedule(patterns.repeat(users, axis=0), np.tile(np.eye(users), (len(order), 1)))


def test_a_sample_depends_on_its_own_pattern_and_not_on_the_one_before(bench):
    order = [*range(8), *range(6, -1, -1)]
    samples = bench.run(random_schedule(bench, order)).samples.reshape(len(order), -1)
    same = np.mean(np.abs(samples[:7] - samples[:7:-1]) ** 2)
    assert same < 0.1 * np.mean(np.abs(np.diff(samples, axis=0)) ** 2)


def test_the_estimate_predicts_other_patterns(bench):
    found = irssim.MapEstimator().estimate(bench.run(irssim.PerUser().schedule(bench)))
    other = bench.run(random_schedule(bench, list(range(8))))
    error = other.samples - other.schedule.response(found.direct, found.cascaded)
    assert np.mean(np.abs(error) ** 2) < 0.25 * np.mean(np.abs(other.schedule.reflected(found.cascaded)) ** 2)
