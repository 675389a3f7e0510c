"""Script a scenario, simulate its training, and estimate the cascaded channels."""

import irssim

scenario = irssim.Scenario(
    base_station=irssim.BaseStation(irssim.PlanarArray(2, 4), position=(0, 0, 3)),
    irs=irssim.IRSPanel(irssim.PlanarArray(4, 8), position=(0, 10, 3), efficiency=0.8),
    users=[irssim.User(position=(12, 10 + k / 2, 1.5), power_dbm=15) for k in range(8)],
    carrier_hz=2.4e9,
)
environment = irssim.IndoorOffice().drop(scenario, seed=1)
channel = environment.draw(frames=100, seed=2)

schedule = irssim.AlwaysOn().schedule(scenario, prior=environment.statistics)
capture = irssim.simulated_bench(scenario, channel, seed=3).run(schedule)
estimate = irssim.MapEstimator(prior=environment.statistics).estimate(capture)
print(f"NMSE {irssim.nmse_db(estimate, channel):.1f} dB from {schedule.num_samples} pilots")
