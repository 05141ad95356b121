"""Add to a grid's modes those of the thin layer that it cannot hold, and keep the fewest of both."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import nnls

from fxhomog.particles.probing import PROBE_RATES, Impedance
from fxhomog.particles.reduction import FAST_KINETICS, RATES, ROUND_OFF, Modes

SKIN_RATES = np.geomspace(0.1, 10 * RATES[-1], 16)  # three to a decade follow a half space within a thousandth
THIN_RATES = np.geomspace(1, RATES[-1], 13)  # at which they are fitted to it
CUT_OFFS = np.array([1, 3, 10, 30, np.inf])  # of the filters that are blended to fade the modes, over the cell's rate
RELUCTANCE = 0.03  # the misfit that is as bad as using the lowest cut-off alone; a skin does not couple the patches
INSISTENCE = 100  # the weight of the condition that the blend leaves the slow modes as they are
MOST_ITERATIONS = 10_000  # of the fit, whose columns are so alike that the default of a few dozen is too few
KEPT_RATES = np.geomspace(0.01, RATES[-1], 11)  # at which the modes that are kept must answer as all of them do
PATCH_SLACK = 10  # one patch alone may be this much less exact than all together, since their errors mostly cancel


@dataclass(frozen=True)
class Skin:
    """Modes of no volume, each in series with one patch. They take over from the grid's fastest, which `fade`."""

    eigenvalues: np.ndarray  # (modes,)
    patch: np.ndarray  # (modes,)
    surface: np.ndarray  # (patches, modes)
    fade: np.ndarray  # (the grid's modes,) a factor on their values at the surface


def fitted_skin(modes: Modes, shares: np.ndarray, smooth: Impedance, cell_rate: float) -> Skin:
    """What gives these modes the smooth solid's impedance. Lithium crosses one of the grid's cells at `cell_rate`.

    A patch that reacts in part has that share of the flux, and so of the fall across its skin.
    """
    areas = modes.loads.diagonal()
    rates = np.append(smooth.rates, THIN_RATES[smooth.rates[-1] < THIN_RATES])[:, None]
    wanted = smooth.at(rates)
    # A grid crowds into its fastest modes the weight of those that it lacks, so adding modes alone would overshoot.
    filters = 1 / (1 + (modes.eigenvalues[:, None] / (cell_rate * CUT_OFFS)) ** 2)
    filtered = (areas @ modes.vectors) ** 2 / (rates + modes.eigenvalues) @ filters
    fit = np.hstack([filtered, 1 / (rates + SKIN_RATES)]) / wanted
    is_filter = np.arange(fit.shape[1]) < len(CUT_OFFS)
    penalties = np.eye(len(CUT_OFFS), fit.shape[1]) * RELUCTANCE / CUT_OFFS[:, None]
    targets = np.concatenate([np.ones(len(rates)), [INSISTENCE], np.zeros(len(CUT_OFFS))])
    solution = nnls(np.vstack([fit, INSISTENCE * is_filter, penalties]), targets, maxiter=MOST_ITERATIONS)[0]
    blend = solution[is_filter]
    weights = solution[~is_filter]
    used = np.flatnonzero(weights)
    return Skin(
        eigenvalues=np.repeat(SKIN_RATES[used], len(areas)),
        patch=np.tile(np.arange(len(areas)), len(used)),
        surface=np.kron(np.sqrt(weights[used]), np.diag(np.sqrt(shares / areas))),
        fade=np.sqrt(filters @ blend / blend.sum()),
    )


def _answers(eigenvalues: np.ndarray, surface: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """The impedances that a truncation must keep."""
    modes = patch_modes(eigenvalues, surface, areas)
    uniform = ((areas @ surface) ** 2 / (KEPT_RATES[:, None] + eigenvalues)).sum(axis=1)
    fast = [modes.impedance(rate, FAST_KINETICS * whole) for rate, whole in zip(KEPT_RATES, uniform, strict=True)]
    alone = (areas**2 @ surface**2 / (PROBE_RATES[:, None] + eigenvalues)).sum(axis=1)
    return np.log(np.concatenate([uniform, fast, alone ** (1 / PATCH_SLACK)]))


def patch_modes(eigenvalues: np.ndarray, surface: np.ndarray, areas: np.ndarray) -> Modes:
    """With the patches for nodes."""
    return Modes(eigenvalues, surface, sparse.diags_array(areas).tocsr())


def fewest_modes(
    eigenvalues: np.ndarray, surface: np.ndarray, areas: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """New eigenvalues, and each new mode as a column of the old ones. Those that never decay come first, and stay."""
    still = np.count_nonzero(eigenvalues == 0)
    decays = eigenvalues[still:]
    loads = np.column_stack([areas @ surface, surface.T * areas / np.sqrt(PATCH_SLACK)])[still:]
    whole = ((areas @ surface) ** 2 / (KEPT_RATES[:, None] + eigenvalues)).sum(axis=1)
    # Scaled by the root of the eigenvalues, a response's squared norm is its share of the impedance.
    scale = np.sqrt(decays + PROBE_RATES[0])[:, None]
    responses = [
        scale * loads / (rate + decays)[:, None] / np.sqrt(z) for rate, z in zip(KEPT_RATES, whole, strict=True)
    ]
    directions, sizes, _ = np.linalg.svd(np.hstack(responses), full_matrices=False)
    wanted = _answers(eigenvalues, surface, areas)

    def truncated(count: int) -> tuple[np.ndarray, np.ndarray]:
        span = np.linalg.qr(directions[:, :count] / scale)[0]
        values, vectors = np.linalg.eigh(span.T * decays @ span)
        return np.append(np.zeros(still), values), block_diag(np.eye(still), span @ vectors)

    def is_enough(count: int) -> bool:
        kept, mixtures = truncated(count)
        return np.abs(_answers(kept, surface @ mixtures, areas) - wanted).max() <= tolerance

    most = np.count_nonzero(sizes**2 > ROUND_OFF * sizes[0] ** 2)
    kept, mixtures = truncated(bisect_left(range(most), True, lo=1, key=is_enough))
    # Checkpoints rely on each mode's sign, which is otherwise left to round-off.
    return kept, mixtures * np.where(np.sqrt(1 + np.arange(len(areas))) @ surface @ mixtures < 0, -1, 1)
