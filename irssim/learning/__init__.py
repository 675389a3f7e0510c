"""Learn the statistics of the two links from captures alone."""
