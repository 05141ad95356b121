"""Where work is kept between runs."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """Where compiled code, effective properties and particles' bases are kept."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fxhomog"
    return Path(os.environ.get("FXHOMOG_CACHE") or default).absolute()
