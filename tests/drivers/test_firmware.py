import os
import subprocess
import tty

import numpy as np
import pytest

import drivers
import hal
from drivers.panels.generic_serial import frame, unframe
from tests.support import ROOT

SOURCE = ROOT / "drivers" / "firmware" / "irs_panel"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", f"-I{SOURCE}"]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("firmware") / "panel"
    sources = [SOURCE / "irs_protocol.c", ROOT / "tests" / "drivers" / "host_firmware.c"]
    subprocess.run(["cc", "-std=c99", *STRICT, *sources, "-o", path], check=True)
    return path


@pytest.fixture
def start(program, closing):
    def run(*sizes):
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        process = subprocess.Popen([program, *map(str, sizes)], stdin=ours, stdout=subprocess.PIPE, text=True)
        closing.enter_context(process)
        closing.callback(process.kill)
        for descriptor in (ours, theirs):
            closing.callback(os.close, descriptor)
        return closing.enter_context(drivers.GenericSerialPanel(os.ttyname(theirs))), process.stdout

    return run


@pytest.mark.parametrize(("rows", "columns", "bits"), [(1, 1, 1), (64, 64, 8), *((3, 7, b) for b in range(1, 9))])
def test_the_driver_sets_every_element(start, rows, columns, bits):
    panel, latched = start(rows, columns, bits)
    assert panel.shape == (rows, columns)
    for codes in np.random.default_rng(0).integers(2**bits, size=(3, rows * columns)):
        panel.show(codes)
        panel.confirm()
        assert list(map(int, latched.readline().split())) == codes.tolist()


def test_bad_messages_latch_nothing(start):
    panel, latched = start(2, 4, 1)
    with pytest.raises(hal.TransientError, match="AT NONE"):
        panel.confirm()
    good = frame(">", 9, "SET FF")
    for text, error in [
        ("SET F", "PATTERN"),
        ("SET " + "F" * 999, "PATTERN"),
        ("SET FG", "PATTERN"),
        ("PUT", "COMMAND"),
    ]:
        panel.link.send(good.replace(b"FF", b"F7") + good[:-4] + frame(">", 7, text).replace(b"\n", b"\r\n"))
        assert unframe("<", panel.link.read_line()) == (7, f"ERR {error}")
    panel.show(np.array([1, 0, 0, 0, 0, 0, 0, 0]))
    assert latched.readline().split() == list("10000000")


def test_the_sketch_compiles_against_arduinos_declarations(tmp_path):
    (tmp_path / "arduino.h").write_text(
        "enum { LOW, HIGH, OUTPUT }; void pinMode(int, int); void digitalWrite(int, int);\n"
        "extern struct Port { void begin(long); void write(char); int available(); int read(); } Serial;\n"
    )
    command = [
        "c++",
        "-fsyntax-only",
        *STRICT,
        "-include",
        tmp_path / "arduino.h",
        "-x",
        "c++",
        SOURCE / "irs_panel.ino",
    ]
    assert subprocess.run(command).returncode == 0
