"""The `bpx` package checks a file's structure, but never sees an expression: it would run it."""

import hashlib
import importlib.util
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fxhomog.errors import bad_input
from fxhomog.inputs import quantities
from fxhomog.numerics.cache import cache_folder


def _without_expressions(value: Any, depth: int = 0) -> Any:
    if isinstance(value, dict) and depth < 10:
        return {key: _without_expressions(item, depth + 1) for key, item in value.items() if key != "User-defined"}
    return 1.0 if isinstance(value, str) else value


def _receipt(content: dict[str, Any]) -> Path:
    """The file that says that the installed `bpx` has accepted this content."""
    spec = importlib.util.find_spec("bpx")
    installed = Path(spec.origin).stat().st_mtime_ns if spec and spec.origin else 0
    return cache_folder() / "bpx" / hashlib.sha256(f"{installed}{content}".encode()).hexdigest()


def validate(file: str, data: dict[str, Any], is_partial: bool = False) -> None:
    """Raise InputError unless this is a BPX file for the DFN model, or some sections of one."""
    for key in ("Header", "Parameterisation"):
        if not isinstance(data.get(key), dict):
            raise bad_input(file, key, "is missing, so this is not a BPX file")
    if "Electrolyte" not in data["Parameterisation"] and not is_partial:
        model = data["Header"].get("Model")
        raise bad_input(file, "Electrolyte", f"is missing (the model is {model!r}); fxhomog needs a DFN parameter set")
    harmless = {**data, "Parameterisation": _without_expressions(data["Parameterisation"])}
    if is_partial:
        harmless["Header"] = data["Header"] | {"Model": "Partial"}
    receipt = _receipt(harmless)
    if os.path.exists(receipt):  # loading the package would take a tenth of a small run
        return
    import bpx

    try:
        with warnings.catch_warnings(action="ignore"):
            bpx.parse_bpx_obj(harmless)
    except ValidationError as error:
        details = max(error.errors(), key=lambda e: e["type"] == "extra_forbidden")
        key = " > ".join(str(part) for part in details["loc"] if str(part)[:1].isupper() and "Table" not in str(part))
        missing = [str(e["loc"][-1]) for e in error.errors() if e["type"] == "missing"]
        cause = "is missing" if details["type"] == "missing" else details["msg"]
        if details["type"] == "extra_forbidden":
            key = " > ".join(map(str, details["loc"]))
            cause = "unknown key" + (f"; {quantities.nearest(str(details['loc'][-1]), missing)}" if missing else "")
        raise bad_input(file, key, cause) from None
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        raise bad_input(file, "", f"is not a valid BPX file: {error}") from None
    with suppress(OSError):
        receipt.parent.mkdir(parents=True, exist_ok=True)
        receipt.touch()
