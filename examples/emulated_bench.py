"""Measure over real serial and VISA connections, with emulators at their far ends."""

import drivers
import hal
import irssim

scenario = irssim.Scenario(
    irssim.BaseStation(irssim.LinearArray(2), position=(2, -2, 1.5)),
    irssim.IRSPanel(irssim.PlanarArray(16, 16), position=(0, 0, 1.5)),
    [irssim.User(position=(3, 2, 1.5))],
    carrier_hz=5.53e9,
)
channel = irssim.IndoorOffice().drop(scenario, seed=1).draw(frames=1, seed=2)

with drivers.EmulatedLab(channel.direct[0], channel.cascaded[0], noise_power=1e-11) as lab:
    # With real devices, only these two addresses change.
    panel = drivers.OpenSourceRis(lab.port, carrier_hz=5.53e9)
    vna = drivers.KeysightPna(lab.resource, carrier_hz=5.53e9, antenna_ports=[1, 2], user_ports=[3])
    with hal.Bench(drivers.PanelController(panel), vna) as bench:
        capture = bench.run(irssim.PerUser().schedule(bench))

print(capture)
print(f"NMSE {irssim.nmse_db(irssim.MapEstimator().estimate(capture), channel):.1f} dB")
