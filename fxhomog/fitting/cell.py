"""The case that is fitted: as it is run, and as it is written out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fxhomog.inputs.fit import FitFile
from fxhomog.inputs.overrides import overridden
from fxhomog.inputs.parameter_source import BUILT_IN
from fxhomog.inputs.text import read_toml
from fxhomog.simulation.requests import CaseSource

PATH_KEYS = ("parameters", "microstructure", "file", "checkpoint", "current", "power", "voltage")
UNNAMED = "input: "  # how messages begin for a case that is no file


def with_paths(value: Any, folder: Path, spell: Callable[[Path], str] = str, key: str = "") -> Any:
    """A part of a case whose paths start from `folder`, with each spelled from its absolute form."""
    if isinstance(value, Mapping):
        return {name: with_paths(item, folder, spell, name.rpartition(".")[2]) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_paths(item, folder, spell) for item in value]
    if key not in PATH_KEYS or not isinstance(value, str | Path) or str(value).strip().lower() in BUILT_IN:
        return value
    path = folder / Path(str(value).strip().replace("\\", "/")).expanduser()
    return spell(path.resolve()) if path.exists() else value


@dataclass(frozen=True)
class Cell:
    """`name` is the fit's in messages, and `folder` is where its paths start."""

    source: CaseSource
    name: str
    folder: Path

    @classmethod
    def of(cls, fit: FitFile, name: str, folder: Path) -> "Cell":
        case = fit.case if isinstance(fit.case, Path) else with_paths(fit.case, folder)
        return cls(CaseSource.of(case, with_paths(fit.overrides, folder)), name, folder)

    def changed(self, changes: Mapping[str, Any]) -> "Cell":
        return replace(self, source=self.source.changed(changes))

    @property
    def overrides(self) -> dict[str, Any]:
        """All of them so far, without the stand-in for a protocol."""
        source = self.source
        return {key: value for key, value in source.overrides.items() if key != "protocol" or source.has_protocol}

    def content(self) -> dict[str, Any]:
        """The case's tables with its overrides, its protocol or a stand-in, and absolute paths."""
        case = self.source.source
        if isinstance(case, Mapping):
            return overridden(case, self.source.overrides, self.name, self.folder)
        path = Path(case)
        return with_paths(overridden(read_toml(path), self.source.overrides, str(path), path.parent), path.parent)

    def told(self, message: object) -> str:
        """An error or a warning of the case, which names the fit's file if the case stands in that."""
        text = str(message)
        return f"{self.name}: case.{text.removeprefix(UNNAMED)}" if text.startswith(UNNAMED) else text
