"""Controllers that run outside Python: an FMU, or a Modbus client."""
