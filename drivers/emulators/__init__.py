"""Emulators that speak the devices' wire protocols, on a pty or on loopback TCP."""
