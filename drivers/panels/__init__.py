"""Panels on a serial port."""

from collections.abc import Callable

from drivers.panels.generic_serial import GenericSerialPanel
from drivers.panels.open_source_ris import OpenSourceRis
from drivers.panels.panel import SerialPanel

PANELS: dict[str, Callable[..., SerialPanel]] = {
    "open-source-ris": OpenSourceRis,
    "generic-serial": GenericSerialPanel,
}
