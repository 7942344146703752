"""A page on which to watch and steer a run."""
