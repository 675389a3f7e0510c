"""Crash-safe recordings and their replay. The format is specified in docs/irssim.sigmf-ext.md."""
