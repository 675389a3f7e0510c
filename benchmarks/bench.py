"""What our code adds to a pattern on an emulated bench with no device delay."""

import multiprocessing
import os
import socket
import tempfile
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

import drivers
import irssim
from benchmarks.common import seconds

_PATTERNS = 300


def _emulate(pipe: Connection) -> None:
    with (
        drivers.EmulatedLab([[1]], np.ones((1, 1, 256))) as bare,
        drivers.EmulatedLab([[1]], np.ones((1, 1, 256))) as lab,
    ):
        pipe.send((lab.bench_file(), bare.port, int(bare.resource.split("::")[2])))
        pipe.recv()


def bench_overhead() -> str:
    """Against the disk's sync alone, and against a bare loop that sends the same five messages and syncs. Unix only."""
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.get_context("spawn").Process(target=_emulate, args=(theirs,), daemon=True).start()
    text, port, tcp_port = ours.recv()
    panel, vna = (os.open(port, os.O_RDWR | os.O_NOCTTY), socket.create_connection(("127.0.0.1", tcp_port)).detach())
    os.write(vna, b"SENS1:SWE:POIN 16;:FORM REAL,64\n")
    messages = [(panel, b"!0x" + b"A" * 64), (vna, b"SENS1:SWE:MODE SING;*OPC?")]
    messages += [(vna, b"CALC1:PAR:SEL 'CH1_S11_1';:CALC1:DATA? SDATA"), (vna, b"SYST:ERR?"), (panel, b"?Pattern")]
    schedule = irssim.Schedule(np.random.default_rng(0).choice([1, -1], (_PATTERNS, 256)), np.ones((_PATTERNS, 1)))

    with tempfile.TemporaryDirectory(dir=".") as name:
        folder = Path(name)
        (folder / "bench.toml").write_text(text)
        with drivers.open_bench(folder / "bench.toml") as bench, (folder / "lines").open("ab", buffering=0) as lines:

            def bare(exchanges: int) -> None:
                for _ in range(_PATTERNS):
                    for wire, message in messages[:exchanges]:
                        os.write(wire, message + b"\n")
                        os.read(wire, 4096)
                    lines.write(bytes(250))
                    os.fsync(lines.fileno())

            times = seconds(
                lambda: bench.run(schedule, record=tempfile.mkdtemp(dir=folder)), lambda: bare(5), lambda: bare(0)
            )
    ours.send(None)
    whole, wires, disk = (1e3 * value / _PATTERNS for value in times)
    return f"{whole - wires:.2f} ms beyond a bare loop, {whole - disk:.2f} ms beyond the sync ({disk:.2f} ms)"
