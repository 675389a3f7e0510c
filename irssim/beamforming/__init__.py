"""Choose the panel's pattern from a channel estimate, and find the rate that it gives."""
