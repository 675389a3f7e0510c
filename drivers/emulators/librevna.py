"""An emulated LibreVNA-GUI 1.6 with a device connected."""

from typing import ClassVar

from drivers.emulators.scpi import Handler, Setting
from drivers.emulators.vna import EmulatedVna


class EmulatedLibreVna(EmulatedVna):
    """Text of six digits only, and bits of the event status register in place of an error queue."""

    IDENTITY = "LibreVNA,LibreVNA-GUI,EMULATED,1.6.0"
    FEWEST_PORTS = 2
    SETTINGS: ClassVar = {
        "DEVice:MODE": Setting("mode", "VNA", "VNA|GEN|SA"),
        "DEVice:STAtus:ADCOVERload": Setting("overload", "FALSE", "FALSE"),
        "DEVice:STAtus:UNLOcked": Setting("unlocked", "FALSE", "FALSE"),
        "DEVice:STAtus:UNLEVel": Setting("unlevel", "FALSE", "FALSE"),
        "VNA:SWEEP": Setting("type", "FREQUENCY", "FREQUENCY|POWER"),
        "VNA:STIMulus:LVL": Setting("power", -10.0, (-42, 0)),
        "VNA:ACQuisition:IFBW": Setting("bandwidth", 1e3, (6, 50e3)),
        "VNA:ACQuisition:AVG": Setting("averages", 1, (1, 99)),
        "VNA:ACQuisition:POINTS": Setting("points", 501, (2, 65535)),
        "VNA:FREQuency:CENTer": Setting("carrier", 3e9, (0, 6e9)),
        "VNA:FREQuency:SPAN": Setting("span", 6e9, (0, 6e9)),
    }

    def _commands(self) -> dict[str, Handler]:
        shared = super()._commands()
        return {spelling: shared[spelling] for spelling in shared if spelling.startswith("*")} | {
            "*ESR?": self._status,
            "DEVice:CONNect?": lambda: "EMULATED",
            "VNA:ACQuisition:SINGLE": self._single,
            "VNA:ACQuisition:STOP": lambda: self.state.update(rf=0),
            "VNA:TRACe:PARAMeter": lambda name, parameter: self._define(self._known(name), parameter),
            "VNA:TRACe:TYPE": lambda name, kind: self._select(name),
            "VNA:TRACe:RESUME": self._select,
            "VNA:TRACe:DATA?": self._trace_text,
        }

    def _reset(self) -> None:
        super()._reset()
        for name in ("S11", "S12", "S21", "S22"):
            self._define(name, name)

    @property
    def _is_averaging(self) -> bool:
        return bool(self.state["averages"] > 1)

    def _joined(self, replies: list[bytes]) -> bytes:
        return b"\n".join(replies) + b"\n"

    def _status(self) -> str:
        bits = {32 if error.args[0] == -113 else 16 for error in self.errors}
        self.errors.clear()
        return str(sum(bits))

    def _single(self, text: str) -> None:
        Setting("", "", "TRUE|FALSE").parse(text)
        self.state["rf"] = 1
        self._start()

    def _trace_text(self, name: str) -> str:
        trace = self._trace(name)
        if trace is None:
            return "EMPTY"
        seconds = 1 / self.state["bandwidth"]
        return ",".join(f"[{n * seconds:.4f},{value.real:g},{value.imag:g}]" for n, value in enumerate(trace))
