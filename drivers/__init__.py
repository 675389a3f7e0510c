"""Drivers for real panels and receivers."""
