"""The built-in controllers. Each is a table of parameters and a kernel."""
