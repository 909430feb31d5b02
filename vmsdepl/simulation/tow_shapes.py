"""The path of a simulated tow. Positions are complex: x + iy, in metres."""

import numpy as np

_RETURN_GAP_M = 150  # how far from its way out a tow that turned about comes to lie
_TINY_SHARE = 1e-9  # avoids 0 / 0 for a tow that never turns about


def along_tow(step: np.ndarray, bend: np.ndarray, turn: np.ndarray, share: np.ndarray) -> np.ndarray:
    """How far the gear has come from its start after a ``share`` of the tow.

    ``step`` is the tow laid out straight. The path is an arc whose heading changes by ``bend`` radians in all. After
    the share ``turn`` of the tow (1 for never) it comes back beside itself. At the share s of the way out, the
    gear is at ``step × (2 / bend) sin(bend s / 2) exp(i bend (s − 1) / 2)``. The arrays broadcast together.

    >>> ends = along_tow(np.full(3, 1000 + 0j), np.array([0, np.pi, 0]), np.array([1, 1, 0.5]), np.ones(3))
    >>> np.abs(ends).round()  # straight; half a circle, 2,000 / π across; there and back
    array([1000.,  637.,  150.])
    """
    if not bend.any() and (turn == 1).all():
        return step * share
    back = np.maximum(share - turn, 0)
    out = share - 2 * back
    arc = out * np.sinc(bend * out / (2 * np.pi)) * np.exp(0.5j * bend * (out - 1))
    sideways = 1j * _RETURN_GAP_M * back / np.maximum(1 - turn, _TINY_SHARE) / np.maximum(np.abs(step), 1)
    return step * (arc + sideways)
