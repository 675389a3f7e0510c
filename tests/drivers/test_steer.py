import itertools

import numpy as np
import pytest

from hal.codes import from_hex


def gains(output, user):
    return [float(word) for word in output.split(f"user {user}")[1].split()[:2]]


@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (2, 2)])
def test_sixteen_elements_come_within_half_a_decibel_of_exhaustive_search(make_lab, cli, tmp_path, antennas, users):
    lab = make_lab(antennas=antennas, users=users, noise_power=1e-9)
    room = lab._room
    room.direct = room.direct / 10
    (tmp_path / "b.toml").write_text(lab.bench_file({"group": [4, 4]}))
    result = cli(f"steer b.toml --user {users}")
    grouped = room.cascaded[-1].reshape(antennas, 4, 4, 4, 4).sum((2, 4)).reshape(antennas, 16)
    patterns = np.array(list(itertools.product(lab._panel.device._reflection.table, repeat=16)))
    best = (np.abs(room.direct[-1] + patterns @ grouped.T) ** 2).sum(1).max()
    assert 10 * np.log10(best / (np.abs(room.matrix()[-1]) ** 2).sum()) < 0.5
    shown = from_hex(result.out.split("0x")[1].strip(), 1).reshape(4, 4)
    assert np.array_equal(lab._panel.device.codes.reshape(16, 16)[::4, ::4], shown)


@pytest.mark.parametrize("option", ["", "--sum-rate"])
def test_the_prediction_for_256_elements_is_within_a_decibel(make_lab, cli, tmp_path, option):
    lab = make_lab(antennas=2, users=2, noise_power=1e-9)
    lab._room.direct = lab._room.direct / 10
    (tmp_path / "b.toml").write_text(lab.bench_file())
    predicted, measured = gains(cli(f"steer b.toml {option}").out, 1)
    assert measured > 10
    assert predicted == pytest.approx(measured, abs=1)
