"""What the user should know about a unit cell that is accepted."""

from collections.abc import Iterable
from dataclasses import dataclass, field

MOST_LISTED = 6
TOO_SMALL = "the sample is too small to be representative"


@dataclass
class Remarks:
    """Each stands once in `notes`. Those that suggest a wrong result are in `warnings` too."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Tell of something that may well be meant."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Tell of something that suggests a wrong result."""
        self.note(text)
        if text not in self.warnings:
            self.warnings.append(text)


def listed(items: Iterable[object]) -> str:
    """The first few, for a message."""
    texts = [f"{item:.10g}" if isinstance(item, float) else str(item) for item in items]
    more = f" and {len(texts) - MOST_LISTED} more" if len(texts) > MOST_LISTED else ""
    return ", ".join(texts[:MOST_LISTED]) + more


def percent(share: float) -> str:
    """To two figures at least, with no exponent above 100%."""
    return f"{100 * share:.2g}%" if share < 0.1 else f"{100 * share:.0f}%"
