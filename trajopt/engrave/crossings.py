"""Keep the one line off the white, where the picture offers a way round."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from trajopt._core.progress import track
from trajopt.density import Density
from trajopt.engrave.pen import Pen
from trajopt.engrave.strokes import lengths_of
from trajopt.inputs.pictures import resized
from trajopt.routes import evenly, length_of, short_tour

WHITE = 0.02  # a line through less ink than this is only on its way elsewhere
BARE = 0.008  # of the darkest tone; the beam may be off over less
BESIDE, CLEAR = (
    0.15,
    0.5,
)  # line widths from the ink: where a stretch over white ends, and how far off it must get
MOST_CELLS = 2048
DETOUR = 200  # lengths of dark that are worth one length of white
TOLL = 5  # on a leg over white, so that 2-opt does not cut the corners again
NEIGHBORS, PROBES = 8, 7
MOST_DETOURS = 1000  # the longest crossings come first
HAIRLINE_WIDTHS = 5  # a stroke on white that is narrower than this is a line, not an area
FAINTEST, THERE_AND_BACK = 0.1, 2.2  # ink across a hairline, in passes of the pen


def with_hairlines(ink: np.ndarray, width: float) -> np.ndarray:
    """More ink for strokes that have too little for one pass of a pen that is `width` cells wide.

    Dots thin out along such a stroke. The one line cannot, and would cut across the white instead.
    """
    passes = _hairline_passes(ink, width)
    return ink / np.where(passes > FAINTEST, passes.clip(FAINTEST, 1), 1)


def round_the_white(density: Density, pen: Pen, moves: int, sites: np.ndarray) -> np.ndarray:
    """The tour, with each leg across white replaced by a detour, which 2-opt then weaves into the other lanes."""

    def white_length(pairs: np.ndarray) -> np.ndarray:
        lengths = np.linalg.norm(np.subtract(*sites[pairs]), axis=1)
        doubtful = np.flatnonzero(lengths > clearances[pairs].sum(axis=0))
        if len(doubtful) == 0:
            return np.zeros(len(lengths))
        starts, ends = sites[pairs[:, doubtful]]
        shares = (np.arange(PROBES) + 0.5) / PROBES
        white = sum(
            _is_white(density, pen, moves, starts + share * (ends - starts)) / PROBES for share in shares
        )
        return lengths * np.bincount(doubtful, white, len(lengths))

    n, dark = len(sites), density.values * moves * pen.ink >= WHITE
    if dark.all():
        return sites
    # How far each site surely is from the white, which spares most legs a closer look.
    cells = ndimage.distance_transform_cdt(dark)[density.cells_of(sites)]
    clearances = (cells - 2).clip(min=0) * density.pixel.min()
    legs = np.array([np.arange(n - 1), np.arange(1, n)])
    whites = white_length(legs)
    crossings = np.argsort(-whites)[: min((whites > pen.width).sum(), MOST_DETOURS)]
    if len(crossings) == 0 or n <= NEIGHBORS:
        return sites
    places, added = _detours(_roads(sites, white_length), sites, crossings, DETOUR * whites[crossings])
    sites = np.insert(sites, places, added, axis=0)
    return sites[short_tour(sites, toll=lambda middles: 1 + TOLL * _is_white(density, pen, moves, middles))]


def _roads(sites: np.ndarray, white_length: Callable[[np.ndarray], np.ndarray]) -> sparse.csr_array:
    """The cost of going from each site to its neighbors."""
    n = len(sites)
    costs, near = (table[:, 1:] for table in KDTree(sites).query(sites, NEIGHBORS + 1))
    for rank in range(NEIGHBORS):
        costs[:, rank] += DETOUR * white_length(np.array([np.arange(n), near[:, rank]]))
    rows = np.arange(n + 1, dtype=np.int32) * NEIGHBORS
    roads = sparse.csr_array((costs.ravel(), near.astype(np.int32).ravel(), rows), shape=(n, n))
    return roads.maximum(roads.T)


def _detours(
    roads: sparse.csr_array, sites: np.ndarray, legs: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where in the tour to insert which points, for the cheapest way round each leg that is within its limit."""
    places, added = [], []
    for leg, limit in track(list(zip(legs, limits, strict=True)), "Going round the white"):
        previous, here = dijkstra(roads, indices=leg + 1, limit=limit, return_predecessors=True)[1], leg
        while previous[here] >= 0:
            places.append(leg + 1)
            added.append((sites[here] + sites[previous[here]]) / 2)
            here = previous[here]
    return np.array(places, int), np.reshape(added, (-1, 2))


def with_crossings(density: Density, pen: Pen, moves: int, corners: np.ndarray) -> tuple[Density, np.ndarray]:
    """A density that pays for the crossings that remain, so that they take no ink from the rest; and the start.

    A hairline too gets just what the tour spends on it, which at a dead end is two passes.
    """
    cell, painted = density.pixel.prod(), density.values * moves
    passes = _hairline_passes(painted * pen.ink, pen.width / cell**0.5)
    hairline = (passes > FAINTEST) & (passes < THERE_AND_BACK)
    probes = evenly(corners, moves + 1)
    rows, columns = density.cells_of(probes)
    paid = _is_white(density, pen, moves, probes) | hairline[rows, columns]
    ink = paid.mean() * length_of(corners) / pen.stroke
    if paid.any():
        kept = moves - painted[hairline].sum() * cell
        painted[hairline] = 0
        np.add.at(painted, (rows[paid], columns[paid]), ink / paid.sum() / cell)
        moves = max(round(kept + ink), 2)
    return density.with_values(painted), evenly(corners, moves + 1)


def lifted(moves: np.ndarray, cover: np.ndarray, size: np.ndarray, pen: Pen, least: float) -> np.ndarray:
    """A line's moves, without each stretch over white that is `least` long or more.

    `cover` has row 0 on top. A stretch that only runs beside the ink stays, and so does one that is too short for
    the machine to skip.
    """
    cells = np.maximum(cover.shape, np.minimum(4 * size[::-1] / pen.width, MOST_CELLS)).astype(int)
    pixel, white = size[::-1] / cells, resized(cover, *cells)[::-1] < BARE * cover.max()
    rows, columns = (moves.mean(axis=1)[:, ::-1] / pixel).astype(int).clip(0, cells - 1).T
    gaps = ndimage.distance_transform_edt(white, pixel)[rows, columns] / pen.width
    firsts, ends = np.flatnonzero(np.diff(gaps > BESIDE, prepend=False, append=False)).reshape(-1, 2).T
    along, clear = np.r_[0, lengths_of(moves).cumsum()], np.r_[0, (gaps > CLEAR).cumsum()]
    apart = np.abs(moves[ends - 1, 1] - moves[firsts, 0]).max(axis=1) > pen.shortest * pen.width
    skipped = (
        (along[ends] - along[firsts] + 2 * BESIDE * pen.width >= least)
        & (clear[ends] > clear[firsts])
        & apart
    )
    changes = np.zeros(len(moves) + 1, int)
    changes[firsts[skipped]], changes[ends[skipped]] = 1, -1
    return moves[changes.cumsum()[:-1] == 0]


def _hairline_passes(ink: np.ndarray, width: float) -> np.ndarray:
    """Near a narrow stroke on white, the passes of the pen that its ink is worth; elsewhere 0."""
    cells = max(round(HAIRLINE_WIDTHS * width), 2) | 1
    alone = ndimage.maximum_filter(ndimage.grey_opening(ink, cells), 3) < WHITE
    return alone * ndimage.uniform_filter(ink, cells) * cells / width


def _is_white(density: Density, pen: Pen, moves: int, points: np.ndarray) -> np.ndarray:
    return density(points.clip(density.bounds[:2], density.bounds[2:])) * moves * pen.ink < WHITE
