"""Keysight PNA (N52xx, E836x) and E5080 network analysers."""

from drivers.receivers.vna import Vna
from hal.values import Complex


class KeysightPna(Vna):
    """Presets the instrument, and switches its RF off when closed. The arguments are those of Vna."""

    KIND = "a Keysight PNA"
    IDENTITY = r"(Keysight|Agilent)[^,]*, ?(N52|E836|E5080)"
    RF_OFF = "OUTP OFF"

    def _configure(self) -> dict[str, object]:
        is_old = "E836" in str(self._identity)  # these have two ports, and no query for it
        self._check_ports(2 if is_old else self._number(self._link.query("SYST:CAP:HARD:PORT:COUN?")))
        self._rf_may_be_on = True
        self._acquire("*CLS", "SYST:FPR", "OUTP OFF", "*OPC?", seconds=self._timeout_s)
        self._set("DISP:WIND1:STAT ON")
        for index, (antenna, user) in enumerate(self._pairs, start=1):
            parameter = f"S{antenna}{'_' * (max(antenna, user) > 9)}{user}"
            self._set(f"CALC1:PAR:DEF:EXT 'm{index}','{parameter}'", f"DISP:WIND1:TRAC{index}:FEED 'm{index}'")
        self._set(
            "SENS1:SWE:MODE HOLD",
            "SENS1:SWE:TYPE CW",
            f"SENS1:FREQ:CW {self._carrier_hz:.12g}",
            f"SENS1:SWE:POIN {self._points}",
            f"SENS1:BWID {self._if_bandwidth_hz:.12g}",
            f"SOUR1:POW {self._power_dbm:.12g}",
            "SENS1:AVER OFF",
            "TRIG:SOUR IMM",
            "FORM:DATA REAL,64",
            "FORM:BORD SWAP",
        )
        self._require("SENS1:SWE:TYPE?", "CW")
        self._require("SENS1:AVER?", "0")
        self._require("FORM:DATA?", "REAL,64")
        self._require("FORM:BORD?", "SWAP")
        settings = self._sweep_settings("SENS1:FREQ:CW?", "SENS1:SWE:POIN?", "SENS1:BWID?", "SOUR1:POW?")
        self._set("OUTP ON")
        return settings

    def _sweep(self, seconds: float) -> list[Complex]:
        self._acquire("SENS1:SWE:MODE SING;*OPC?", seconds=seconds)
        traces = [
            self._complex_block(f"CALC1:PAR:SEL 'm{index}';:CALC1:DATA? SDATA", self._points, "<f8")
            for index in range(1, len(self._pairs) + 1)
        ]
        self._require_no_errors()
        return traces
