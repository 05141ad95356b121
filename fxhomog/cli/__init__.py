"""The command line: a thin shell over the Python API."""

import atexit
import gc
import warnings

from fxhomog.cli.parser import parse


def main(argv: list[str] | None = None) -> int:
    arguments = parse(argv)
    if arguments.command == "read":  # which works where MPI is not installed
        from fxhomog.cli import read

        return read.main(arguments)
    warnings.filterwarnings("ignore", "suspicious MPI")  # launch() says the same, with what to do
    # The imports make many objects and little garbage. Searching them, at the exit too, would cost a quarter second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from fxhomog.cli.launch import launch

    return launch(arguments)
