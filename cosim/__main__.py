"""Where the `freqreg` command starts."""

from importlib import import_module

from cosim.support.interrupts import run_command


def main() -> None:
    run_command(lambda: import_module("cosim.cli").main())


if __name__ == "__main__":
    main()
