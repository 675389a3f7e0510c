"""The objects from which a scenario is scripted."""
