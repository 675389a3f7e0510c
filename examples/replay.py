"""Record a run, and then run the same script on the recording."""

import tempfile

import irssim


def measure_and_estimate(bench, record=None):
    capture = bench.run(irssim.AlwaysOn().schedule(bench), frames=3, record=record)
    return irssim.MapEstimator().estimate(capture)


scenario = irssim.Scenario.paper()
channel = irssim.IndoorOffice().drop(scenario, seed=1).draw(frames=3, seed=2)

with tempfile.TemporaryDirectory() as folder:
    live = measure_and_estimate(irssim.simulated_bench(scenario, channel, seed=3), record=folder)
    recording = irssim.Recording(folder)
    print(recording)
    replayed = measure_and_estimate(recording.bench())

print("The estimates are identical:", (live.cascaded == replayed.cascaded).all())
