"""Channel models, the environments that they drop, and the channels that those draw."""
