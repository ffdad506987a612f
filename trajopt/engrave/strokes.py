"""Moves are an array (n, 2, 2) of starts and ends. Those that follow on from each other make one stroke."""

import numpy as np


def as_moves(marks: np.ndarray) -> np.ndarray:
    """The moves of (strokes, points, 2) marks."""
    return np.stack([marks[:, :-1], marks[:, 1:]], axis=2).reshape(-1, 2, 2)


def begins_of(moves: np.ndarray) -> np.ndarray:
    """Whether each move begins a stroke."""
    begins = np.ones(len(moves), bool)
    begins[1:] = (moves[1:, 0] != moves[:-1, 1]).any(axis=1)
    return begins


def lengths_of(moves: np.ndarray) -> np.ndarray:
    return np.hypot(*(moves[:, 1] - moves[:, 0]).T)


def travel_of(moves: np.ndarray) -> float:
    """The length of the ways to the strokes, the first from the origin."""
    return float(np.hypot(*(moves[:, 0] - np.vstack([[0, 0], moves[:, 1]])[:-1]).T).sum())
