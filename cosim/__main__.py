"""Where the `freqreg` command starts."""

import os
from importlib import import_module

from cosim.support.interrupts import run_command


def main() -> None:
    # numba colours a message for each overload that it rejects, which slows its compiling.
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    run_command(lambda: import_module("cosim.cli").main())


if __name__ == "__main__":
    main()
