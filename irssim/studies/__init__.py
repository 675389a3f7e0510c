"""Monte Carlo studies: several schemes on the same channels, over a sweep."""
