"""A fit's report, as one HTML file."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from fxhomog.numerics.atomic import write_atomically
from fxhomog.output.fit import Fit
from fxhomog.output.report import STYLE, html_figure, html_table

START_COLUMNS = ("number", "status", "cost", "iterations", "trials", "failed_trials")
CAUTION = (
    "The standard errors allow for residuals that are correlated in time. They cannot know of an error in the model"
    " that the fitted numbers have absorbed, so judge the fit by the tests that were only checked."
)


def write_fit_report(path: Path, fit: Fit, pictures: Sequence[Path]) -> None:
    summary = fit.summary
    title = escape(f"Fit of {summary['title']}")
    warnings = "".join(f"<li>{escape(text)}</li>" for text in summary["warnings"])
    numbers, tests = fit.number_rows(), fit.test_rows()
    starts = [[start[column] for column in START_COLUMNS] for start in summary["starts"]]
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title><style>{STYLE}</style>',
        f"<h1>{title}</h1>",
        "<h2>Numbers</h2>",
        html_table(numbers[1:], numbers[0]),
        f"<p>{CAUTION}</p>",
        "<h2>Tests</h2>",
        html_table(tests[1:], tests[0]),
        "<h2>Warnings</h2>",
        f"<ul>{warnings}</ul>" if warnings else "<p>None.</p>",
        "<h2>Starts</h2>",
        html_table(starts, [column.replace("_", " ") for column in START_COLUMNS]),
        "<h2>Pictures</h2>",
        *map(html_figure, pictures),
        "</html>\n",
    ]
    write_atomically(path, "\n".join(parts).encode(errors="replace"))
