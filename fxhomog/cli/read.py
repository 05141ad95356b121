"""The command for a measured test. It needs neither MPI nor FEniCSx."""

import sys
import warnings
from argparse import Namespace
from typing import TYPE_CHECKING

import fxhomog
from fxhomog.cli.parser import READ_OPTIONS
from fxhomog.errors import InputError, bad_input
from fxhomog.numerics.atomic import atomic_file

if TYPE_CHECKING:
    import pandas


def _account(test: "pandas.DataFrame") -> list[str]:
    taken = test.attrs
    lines = [f"{taken['file']}: {len(test):,} rows, from {taken['maker'] or 'no known maker'}"]
    if taken["sheets"]:
        lines.append(f"sheets: {', '.join(map(repr, taken['sheets']))}")
    for name, title in taken["columns"].items():
        source = f"{title!r} in {taken['units'][name]}"
        lines.append(f"  {name:22} {source:36} {test[name].min():.6g} to {test[name].max():.6g}")
    if taken["discharge_sign"]:
        lines.append(f"discharge is {taken['discharge_sign']} in the file ({taken['sign_reason']}), and positive here")
    if taken["rows_dropped"]:
        lines.append("lines left out: " + ", ".join(f"{count} {kind}" for kind, count in taken["rows_dropped"].items()))
    lines += [f"note: {note}" for note in taken["notes"]]
    return lines + [f"warning: {warning}" for warning in taken["warnings"]]


def read(arguments: Namespace) -> list[str]:
    """Read the file, write it again if that is asked for, and return what is to be said."""
    out = arguments.out
    if out and out.exists() and arguments.file.exists() and out.samefile(arguments.file):
        raise bad_input(out, "", "is the file to be read; choose another name")
    if out and (out.is_dir() or (out.exists() and not arguments.force)):
        raise bad_input(out, "", "already exists; choose another name, or replace a file with --force")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the account has them
        test = fxhomog.read_test(arguments.file, **{name: getattr(arguments, name) for name in READ_OPTIONS})
    if not out:
        return _account(test)
    with atomic_file(out) as file:
        test.to_csv(file, index=False, float_format="%.15g", lineterminator="\n")
    return [*_account(test), f"written to {out}"]


def main(arguments: Namespace) -> int:
    """The whole command in one process, with its exit status."""
    try:
        print(*read(arguments), sep="\n", flush=True)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error.filename or 'output'}: {error.strerror}", file=sys.stderr)
        return 1
    return 0
