"""The closed loop of grid, controllers and plants. It knows neither mosaik nor files."""
