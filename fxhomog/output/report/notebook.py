"""What results show of themselves in a notebook: tables and a picture, with no script, so that any viewer has them."""

from typing import TYPE_CHECKING

from fxhomog.output.alarms import UNFINISHED, alarms
from fxhomog.output.fit import Fit
from fxhomog.output.outcome import outcome
from fxhomog.output.pictures import sweep
from fxhomog.output.pictures.cycles import main_curves
from fxhomog.output.pictures.drawing import figure_of, png_of
from fxhomog.output.pictures.fit import boards_of_tests
from fxhomog.output.pictures.ranking import ranking_figure
from fxhomog.output.pictures.spectra import spectra_figure
from fxhomog.output.report import sections, studies
from fxhomog.output.report.markup import Html, bullets, image, joined, table, tag
from fxhomog.output.result import Result
from fxhomog.output.sensitivities import Sensitivities
from fxhomog.output.spectra import Spectra, tortuosity_lines
from fxhomog.output.sweeps import Sweep
from fxhomog.output.units import CELSIUS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ALARMS = 12  # of a sweep, that are listed
MOST_TESTS = 4  # of a fit, that are drawn


def _drawn(figure: "Figure", name: str) -> Html:
    return image(png_of(figure), name)


def _whole(*parts: Html) -> str:
    """A notebook would read the text between two dollar signs as mathematics."""
    return str(tag("div", *parts, kind="tex2jax_ignore mathjax_ignore"))


def _worries(sentences: list[str]) -> Html:
    return tag("div", bullets(sentences), style="border-left: 4px solid #c62828") if sentences else Html()


def of_result(result: Result) -> str:
    rows = [(line.label, tag("b", line.value), line.detail) for line in outcome(result)]
    drawn = _drawn(figure_of(main_curves({"simulated": result}, CELSIUS)), "curves") if rows else Html()
    # A `Simulation` is "running" between any two calls.
    worries = _worries([text for text in alarms(result) if text != UNFINISHED["running"]] + result.summary["warnings"])
    return _whole(tag("p", sections.description(result.summary)), table(rows), worries, drawn)


def of_spectra(spectra: Spectra) -> str:
    runs = {"simulated": spectra}
    found = joined(tag("p", line) for line in tortuosity_lines(spectra.summary))
    drawn = _drawn(spectra_figure(runs), "impedance")
    return _whole(studies.spectra_table(runs), found, _worries(spectra.summary["warnings"]), drawn)


def of_fit(fit: Fit) -> str:
    boards = boards_of_tests(fit, CELSIUS)[:MOST_TESTS]
    return _whole(studies.fit_tables(fit), *(_drawn(figure_of(board), board.title) for board in boards))


def of_sweep(found: Sweep) -> str:
    has_curves = any(one["curves"] for one in found.outcomes)
    drawn = _drawn(figure_of(sweep.sweep_board(found, CELSIUS)), "sweep") if has_curves else Html()
    failures = [f"{point}: {text}" for point, texts in studies.sweep_alarms(found).items() for text in texts]
    failures[MOST_ALARMS:] = [f"and {len(failures) - MOST_ALARMS} more"] if failures[MOST_ALARMS:] else []
    return _whole(studies.sweep_table(found, sweep.varying_figures(found, CELSIUS)), _worries(failures), drawn)


def of_sensitivities(found: Sensitivities) -> str:
    drawn = _drawn(ranking_figure(found, found.usual_results()), "ranking")
    return _whole(_worries(found.result.summary["warnings"]), drawn)
