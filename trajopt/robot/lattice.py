"""Every way the robot can drive, as a graph: a lattice of positions, with 16 headings at each.

A path on it is a polygon whose corners are nodes, rounded by arcs. In the state (node, heading) the robot is
just short of the node: it can go straight on, or round the corner there into the next heading on either side.
So each path on the lattice keeps the turning radius and the clearance, and the floor that the robot can enter
and leave again is a strongly connected component.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from trajopt._core.compiled import lean_kernel
from trajopt._core.errors import InputError
from trajopt.robot.floor import AROUND, Floor, as_pairs

HEADINGS = 16
STRIDES = np.array([stride * 1j**quarter for quarter in range(4) for stride in (1, 2 + 1j, 1 + 1j, 1 + 2j)])
"""For each heading, the shortest step from node to node, as x + iy."""
TURNS = np.array([-1, 0, 1])  # right, none, left
FITTING_SPACING = 0.2361  # turning radii; just over tan(13.3°), so that turns waste the least room
FEW_NODES = 30_000  # a smaller floor gets a finer lattice, which finds narrower doors
MOST_NODES = 500_000  # a larger floor gets a coarser one, to stay within memory
NODES_AT_ONCE = 20_000  # a kernel call stays short enough for Ctrl-C


@dataclass(frozen=True, eq=False)
class Lattice:
    """State k is node k // 16 with the heading k % 16. Node `home` is the start."""

    radius: float
    spacing: float
    nodes: np.ndarray  # (nodes, 2), in meters
    home: int
    moves: sparse.csr_array  # from state to state
    lengths: np.ndarray  # (16, 16): of a move, by the headings before and after
    circuit: np.ndarray  # for each state, whether it is in the component where the round takes place
    launches: np.ndarray  # the states that lie straight ahead of the start and lead to the circuit

    @property
    def drivable(self) -> np.ndarray:
        """The positions of the circuit."""
        return self.nodes[self.circuit.reshape(-1, HEADINGS).any(axis=1)]

    def trace(self, states: np.ndarray) -> np.ndarray:
        """The path from the start through these states, as a fine polyline."""
        nodes, headings = np.divmod(states, HEADINGS)
        shapes = _moves(self.radius, self.spacing, 48)[1]
        turns = (np.diff(headings) + 1) % HEADINGS
        points = (self.nodes[nodes[:-1]] @ [1, 1j])[:, None] + shapes[headings[:-1], turns, 1:]
        return np.vstack([self.nodes[self.home], as_pairs(points.ravel())])


def build_lattice(floor: Floor, start: np.ndarray, radius: float, clearance: float, loop: bool) -> Lattice:
    """The lattice through the start, or an error if the robot cannot drive on from there."""
    spacing = _spacing(floor, radius)
    low = np.floor((floor.corner - start) / spacing).astype(int)
    high = np.ceil((floor.corner + np.array(floor.room.shape[::-1]) * floor.cell - start) / spacing).astype(
        int
    )
    places = start + spacing * np.moveaxis(np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1], 0, -1)
    inside = floor.read(floor.room, places)
    cells, nodes = np.argwhere(inside), places[inside]
    numbers = np.full(inside.shape, -1, dtype=np.int32)
    numbers[inside] = np.arange(len(nodes))
    home = int(numbers[tuple(-low)])

    longest = np.abs(_moves(radius, spacing, 2)[1]).max()
    jumps, shapes = _moves(radius, spacing, 2 + int(8 * longest / min(clearance, radius)))
    gap = np.abs(np.diff(shapes)).max()
    needed = (np.hypot(clearance, gap / 2) + gap**2 / (8 * radius)) / spacing  # holds between samples too
    reach = needed + np.abs(shapes).max() / spacing
    squares = np.zeros(inside.shape)
    near = ndimage.binary_dilation(inside, AROUND) & floor.read(floor.free, places)
    distances = floor.walls.query(places[near], distance_upper_bound=1.01 * reach * spacing)[0]
    squares[near] = np.minimum(distances / spacing, 1.01 * reach) ** 2

    targets = np.empty((len(nodes), HEADINGS, 3), dtype=np.int32)
    steps, samples = as_pairs(jumps).astype(int), as_pairs(shapes / spacing)
    for k in range(0, len(nodes), NODES_AT_ONCE):
        part = slice(k, k + NODES_AT_ONCE)
        _connect(cells[part], numbers, squares, steps, samples, needed, reach, targets[part])
    rows = np.r_[0, (targets >= 0).sum(axis=2).cumsum()].astype(np.int32)
    moves = sparse.csr_array(
        (np.broadcast_to(1.0, rows[-1]), targets[targets >= 0], rows), (len(rows) - 1,) * 2
    )
    del targets

    lengths = np.zeros((HEADINGS, HEADINGS))
    headings = np.arange(HEADINGS)[:, None]
    lengths[headings, (headings + TURNS) % HEADINGS] = np.abs(np.diff(shapes)).sum(axis=2)
    launches = _launches(floor, start, radius, spacing, clearance, loop, numbers, -low)
    circuit, launches = _circuit(moves, launches, home, loop)
    return Lattice(radius, spacing, nodes, home, moves, lengths, circuit, launches)


def _spacing(floor: Floor, radius: float) -> float:
    area, fitting = floor.room.sum() * floor.cell**2, FITTING_SPACING * radius
    wanted = np.clip(np.sqrt(area / FEW_NODES), 0.7 * floor.cell, max(1.5 * floor.cell, floor.safe / 4))
    wanted = min(wanted, max(floor.safe / 2, 0.7 * floor.cell))
    finest = max(np.sqrt(area / MOST_NODES), 0.3 * floor.cell)
    parts = min(np.ceil(fitting / wanted), fitting // finest)
    return float(fitting / parts if parts else finest)


def _leads(radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The angles (16, 3) of the moves from each heading, and how far short of its node a state lies (16,)."""
    after = STRIDES[(np.arange(HEADINGS)[:, None] + TURNS) % HEADINGS]
    angles = np.angle(after / STRIDES[:, None])
    return angles, radius * np.tan(np.abs(angles).max(axis=1) / 2)


def _moves(radius: float, spacing: float, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """For each heading, and a turn right, none or left: the jump in nodes, and points on the way in meters."""
    angles, leads = _leads(radius)
    jumps = np.zeros((HEADINGS, 3), dtype=complex)
    shapes = np.zeros((HEADINGS, 3, samples), dtype=complex)
    for heading, turn in np.ndindex(HEADINGS, 3):
        after, angle, side = (heading + turn - 1) % HEADINGS, angles[heading, turn], turn - 1
        tangent, stride = radius * np.tan(abs(angle) / 2), abs(STRIDES[after]) * spacing
        count = np.ceil((tangent + leads[after]) / stride) if side else 1
        ahead, arc = leads[heading] - tangent, radius * abs(angle)
        along = np.linspace(0, ahead + arc + count * stride - leads[after] - tangent, samples)
        turned = np.clip(along - ahead, 0, arc) / radius
        shape = np.minimum(along, ahead) - leads[heading]
        shape = shape + radius * (np.sin(turned) + 1j * side * (1 - np.cos(turned)))
        shape += np.maximum(along - ahead - arc, 0) * np.exp(1j * angle)
        jumps[heading, turn] = count * STRIDES[after]
        shapes[heading, turn] = shape * STRIDES[heading] / abs(STRIDES[heading])
    return jumps, shapes


def _launches(
    floor: Floor,
    start: np.ndarray,
    radius: float,
    spacing: float,
    clearance: float,
    loop: bool,
    numbers: np.ndarray,
    home: np.ndarray,
) -> np.ndarray:
    """The first state straight ahead of the start, for each heading in which the way is clear."""
    launches = []
    for heading, (stride, lead) in enumerate(zip(STRIDES, _leads(radius)[1], strict=True)):
        jump = np.ceil(lead / (abs(stride) * spacing)) * stride
        along = np.linspace(-lead if loop else 0, abs(jump) * spacing - lead, 64)
        distances = floor.walls.query(start + as_pairs(along * stride / abs(stride)))[0]
        node = home + as_pairs(jump).astype(int)
        clear = distances.min() >= min(clearance, floor.walls.query(start)[0]) - 1e-9
        if clear and (node >= 0).all() and (node < numbers.shape).all() and numbers[tuple(node)] >= 0:
            launches.append(HEADINGS * numbers[tuple(node)] + heading)
    return np.array(launches, dtype=np.int64)


def _circuit(
    moves: sparse.csr_array, launches: np.ndarray, home: int, loop: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The largest component that the robot can get to, or for a loop that passes the start, and its launches."""
    labels = connected_components(moves, connection="strong")[1]
    sizes = np.bincount(labels)
    if loop:
        launches = launches[labels[launches] == labels[HEADINGS * home + launches % HEADINGS]]
        ends = labels[launches]
    elif (labels[launches] == sizes.argmax()).any():
        ends = labels[launches]
    else:
        reached = (labels[breadth_first_order(moves, state, return_predecessors=False)] for state in launches)
        ends = np.array([found[sizes[found].argmax()] for found in reached], dtype=int)
    if sizes[ends].max(initial=0) < HEADINGS:
        if sizes.max() < HEADINGS:
            raise InputError(
                "the robot is too big for the room around --start: it has nowhere to turn. "
                "Lower --clearance or --turn-radius, which may be 0"
            )
        feat = "drive through --start and come back" if loop else "turn away from --start"
        raise InputError(
            f"the robot has no room to {feat}. Move --start into the open, "
            f"{'leave out --loop, ' * loop}or lower --clearance or --turn-radius, which may be 0"
        )
    best = ends[sizes[ends].argmax()]
    return labels == best, launches[ends == best]


@lean_kernel
def _connect(
    cells: np.ndarray,
    numbers: np.ndarray,
    squares: np.ndarray,
    jumps: np.ndarray,
    samples: np.ndarray,
    needed: float,
    reach: float,
    targets: np.ndarray,
) -> None:
    """Fill in the state that each move from each of the cells leads to, or −1 if it comes too near a wall."""
    for k in range(len(cells)):
        i, j = cells[k, 0], cells[k, 1]
        for heading in range(HEADINGS):
            for turn in range(3):
                x, y = i + jumps[heading, turn, 0], j + jumps[heading, turn, 1]
                clear = 0 <= x < numbers.shape[0] and 0 <= y < numbers.shape[1] and numbers[x, y] >= 0
                left = samples.shape[2] if squares[i, j] < reach**2 else 0
                while clear and left:
                    left -= 1
                    dx, dy = samples[heading, turn, left, 0], samples[heading, turn, left, 1]
                    clear = _least_square(squares, i + dx, j + dy) >= needed**2
                after = (heading + turn - 1) % HEADINGS
                targets[k, heading, turn] = HEADINGS * numbers[x, y] + after if clear else -1


@lean_kernel
def _least_square(squares: np.ndarray, x: float, y: float) -> float:
    """A lower bound on the squared distance to the walls, from its values at the nodes.

    Less x² + y², it is a minimum of planes, hence concave, and never below its bilinear interpolation.
    """
    if not (0 <= x < squares.shape[0] - 1 and 0 <= y < squares.shape[1] - 1):
        return 0.0
    i, j = int(x), int(y)
    u, v = x - i, y - j
    below = (1 - u) * squares[i, j] + u * squares[i + 1, j]
    above = (1 - u) * squares[i, j + 1] + u * squares[i + 1, j + 1]
    return (1 - v) * below + v * above - u * (1 - u) - v * (1 - v)
