"""The reports of spectra, fits, sweeps and unit cells."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fxhomog.homogenisation.properties import in_words
from fxhomog.output.fit import Fit
from fxhomog.output.pictures.chart import Board
from fxhomog.output.report import sections
from fxhomog.output.report.markup import Html, bullets, folded, joined, listing, table, tag
from fxhomog.output.report.page import Page, picture
from fxhomog.output.spectra import Spectra, state_in_words, tortuosity_lines
from fxhomog.output.sweeps import Sweep, shown
from fxhomog.output.units import CELSIUS, Quantity, number_text

MOST_ROWS = 500  # of a sweep's table
START_COLUMNS = ("number", "status", "cost", "iterations", "trials", "failed_trials")
CAUTION = (
    "The numbers are in SI units. The standard errors allow for residuals that are correlated in time. They"
    " cannot know of an error in the model that the fitted numbers have absorbed, so judge the fit by the tests"
    " that were only checked."
)


def _ohms(value: float) -> str:
    return f"{1e3 * value:.4g} mΩ" if abs(value) < 1 else f"{value:.4g} Ω"


def spectra_table(runs: Mapping[str, Spectra], temperature: Quantity = CELSIUS) -> Html:
    """The real part at each spectrum's two ends."""
    rows = []
    for name, spectra in runs.items():
        for one in spectra.split():
            has_charge = one.summary["design"]["capacity_Ah"] is not None
            ends = (one.frequencies.argmax(), one.frequencies.argmin())
            cells = [f"{_ohms(one['real_Ohm'][end])} at {one.frequencies[end]:g} Hz" for end in ends]
            state = state_in_words(one.summary["spectra"][0], has_charge, temperature)
            rows.append([f"{name}, {state}" if len(runs) > 1 else state, *cells])
    return table(rows, ["State", "Real part at the highest frequency", "and at the lowest"])


def write_spectra_report(
    path: Path, runs: Mapping[str, Spectra], board: Board, drawn: Path, temperature: Quantity, extra: Sequence[str]
) -> Path:
    summaries = {name: spectra.summary for name, spectra in runs.items()}
    page = sections.titled_page(summaries)
    found = sections.sentences({name: tortuosity_lines(summary) for name, summary in summaries.items()}, "")
    warnings = sections.sentences({name: summary["warnings"] for name, summary in summaries.items()}, "warnings")
    page.section("Outcome", spectra_table(runs, temperature), found, *(tag("p", line) for line in extra), warnings)
    page.section("What differs", sections.what_differs(summaries))
    page.section("The cell", sections.the_cell(summaries))
    page.section("Spectra", page.board(board, drawn))
    page.section("Protocol", sections.protocol(summaries))
    page.section("Inputs and solver", sections.last_things(summaries))
    return page.write(path)


def fit_tables(fit: Fit) -> Html:
    numbers, tests, warnings = fit.number_rows(), fit.test_rows(), fit.summary["warnings"]
    return joined(
        [table(tests[1:], tests[0]), table(numbers[1:], numbers[0]), bullets(warnings, "warnings") if warnings else ""]
    )


def write_fit_report(path: Path, fit: Fit, drawn: Mapping[Path, Board | None]) -> Path:
    summary = fit.summary
    page = Page(f"Fit of {summary['title']}", tag("p", f"Status: {summary['status']}."))
    page.section("Outcome", fit_tables(fit), tag("p", CAUTION, kind="note"))
    page.section("Tests", *(page.board(board, file) for file, board in drawn.items() if board))
    page.section("Correlations", *(picture(file) for file, board in drawn.items() if not board))
    starts = [[start[column] for column in START_COLUMNS] for start in summary["starts"]]
    page.section("Solver", folded("The starts", table(starts, [name.replace("_", " ") for name in START_COLUMNS])))
    return page.write(path)


def sweep_table(sweep: Sweep, figures: Mapping[str, Quantity]) -> Html:
    """What was varied, and these figures."""
    columns = sweep.table
    rows = [
        [
            *(row + 1, *(None if columns[key][row] is None else shown(columns[key][row]) for key in sweep.keys)),
            columns["status"][row],
            *(
                None if columns[name][row] is None else number_text(one.shown(columns[name][row]), ".4g")
                for name, one in figures.items()
            ),
        ]
        for row in range(min(len(sweep.points), MOST_ROWS))
    ]
    rest = (
        tag("p", f"The first {MOST_ROWS} points; sweep.csv has all.", kind="note")
        if len(sweep.points) > MOST_ROWS
        else ""
    )
    return joined([table(rows, ["Point", *sweep.keys, "Status", *(one.label for one in figures.values())]), rest])


def sweep_alarms(sweep: Sweep) -> dict[str, list[str]]:
    """Each point's, or why it failed."""
    outcomes = enumerate(sweep.outcomes, 1)
    return {f"point {k}": [one["error"]] if one.get("error") else one.get("alarms", []) for k, one in outcomes}


def write_sweep_report(
    path: Path, name: str, sweep: Sweep, board: Board, drawn: Path, figures: Mapping[str, Quantity]
) -> Path:
    page = Page(name, tag("p", f"A sweep of {len(sweep.points)} points, over {', '.join(sweep.keys)}."))
    warnings = {f"point {k}": one["warnings"] for k, one in enumerate(sweep.outcomes, 1)}
    page.section("Outcome", page.board(board, drawn), sweep_table(sweep, figures))
    page.section(
        "Alarms and warnings",
        sections.sentences(sweep_alarms(sweep), "alarms"),
        sections.sentences(warnings, "warnings"),
    )
    return page.write(path)


def write_unit_cell_report(path: Path, contents: Mapping[str, Mapping[str, Any]], drawn: Sequence[Path]) -> Path:
    """`contents` are those of effective.json."""
    page = Page(" against ".join(contents), tag("p", "The effective properties of a microstructure."))
    remarks = {name: [*one.get("warnings", ()), *one.get("notes", ())] for name, one in contents.items()}
    figures = sections.side_by_side({name: in_words(one) for name, one in contents.items()})
    page.section("Outcome", figures, sections.sentences(remarks, "warnings"))
    page.section("The unit cell", *map(picture, drawn))
    page.section("All results", *(folded(f"effective.json of {name}", listing(one)) for name, one in contents.items()))
    return page.write(path)
