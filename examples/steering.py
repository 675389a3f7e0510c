"""Point a 2-bit panel from an estimate, and see what the estimate's error costs."""

from dataclasses import replace

import numpy as np

import irssim

scenario = irssim.Scenario.paper(power_dbm=-10, num_users=4)
scenario = replace(scenario, irs=replace(scenario.irs, reflection=irssim.Reflection.quantised(2)))
environment = irssim.IndoorOffice().drop(scenario, seed=1)
channel = environment.draw(frames=50, seed=2)

schedule = irssim.AlwaysOn().schedule(scenario, environment.statistics)
capture = irssim.simulated_bench(scenario, channel, seed=3).run(schedule)
estimate = irssim.MapEstimator(environment.statistics).estimate(capture)

for name, patterns, known in [
    ("a fixed pattern", np.ones((50, 32)), estimate),
    ("steered from the estimate", irssim.max_rate_pattern(estimate, scenario), estimate),
    ("steered from the truth", irssim.max_rate_pattern(channel, scenario), channel),
]:
    print(f"{name:28}{irssim.sum_rate(channel, patterns, scenario, known).mean():5.1f} bit/s/Hz")
