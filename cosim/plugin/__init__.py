"""The simulators for a user's own mosaik world. They only translate."""
