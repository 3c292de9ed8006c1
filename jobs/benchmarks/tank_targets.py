"""Random objects in the tank of KTC2023, measured by a second model on a mesh of its own, through
a device with the errors that the real one shows."""
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

Array = NDArray[Any]
SIZE, ELECTRODES, RIM, RINGS = 256, 32, 512, 60
WATER = 0.79  # mS
PIXELS = (np.arange(SIZE) + 0.5) * 2 / SIZE - 1
PLANE = PIXELS - 1j * PIXELS[:, None]  # in radii, with row 0 on top


def random_shape(random: np.random.Generator) -> Array:
    """An ellipse, a polygon, a cross or a crescent."""
    size, kind = random.uniform(0.2, 0.45), random.integers(5)
    centre = (0.95 - size) * np.sqrt(random.uniform()) * np.exp(2j * np.pi * random.uniform())
    z = (PLANE - centre) / size * np.exp(2j * np.pi * random.uniform())
    if kind < 2:
        return np.array(np.hypot(z.real, z.imag / random.uniform(0.5, 1)) < 1)
    if kind == 2:
        sides = random.integers(3, 6)
        turns = np.exp(2j * np.pi * np.arange(sides) / sides)
        return np.array((z[..., None] * turns).real.max(axis=-1) < np.cos(np.pi / sides))
    if kind == 3:
        return np.array((abs(z) < 1) & (np.minimum(abs(z.real), abs(z.imag)) < 0.3))
    return np.array((abs(z) < 1) & (abs(z - 0.7) > 0.7))


def random_labels(random: np.random.Generator) -> Array:
    """Two or three objects apart: 1 for plastic and 2 for metal."""
    labels, left = np.zeros((SIZE, SIZE), np.uint8), random.integers(2, 4)
    for _ in range(30):
        shape = random_shape(random)
        if left > 0 and not labels[ndimage.binary_dilation(shape, iterations=8)].any():
            labels[shape], left = random.integers(1, 3), left - 1
    return labels


class Tank:
    """The complete electrode model on a disc of radius 1, with the electrodes' potentials as
    unknowns."""

    def __init__(self) -> None:
        radii = np.sin(np.linspace(0, 1.1, RINGS + 1)[1:]) / np.sin(1.1)
        counts = np.round(RIM * radii ** 1.3).astype(int) + 4 * (radii < 1)
        self.nodes = np.concatenate([[0], *(
            1j * radius * np.exp(2j * np.pi * (np.arange(count) + 0.3 * (RIM - count)) / count)
            for radius, count in zip(radii, counts))])
        self.cells = Delaunay(np.c_[self.nodes.real, self.nodes.imag]).simplices

    def resistances(self, conductivity: Array, contact: Array) -> Array:
        """From currents to potentials, for a picture of the conductivity."""
        z, cells, count = self.nodes, self.cells, len(self.nodes)
        centres = z[cells].mean(axis=1)
        rows, columns = ((SIZE / 2 * (1 + axis)).astype(int)
                         for axis in (-centres.imag, centres.real))
        sides = z[np.roll(cells, 1, 1)] - z[np.roll(cells, 2, 1)]
        weights = conductivity[rows, columns] / (2 * abs((sides[:, 0] * sides[:, 1].conj()).imag))
        body = (sides[:, :, None] * sides[:, None].conj()).real * weights[:, None, None]
        electrode, step = np.divmod(np.arange(RIM // 2), RIM // 2 // ELECTRODES)
        edge = RIM // ELECTRODES * electrode + step - RIM // 4 // ELECTRODES
        ends = np.c_[count - RIM + edge % RIM, count - RIM + (edge + 1) % RIM, count + electrode]
        skin = np.array([[2, 1, -3], [1, 2, -3], [-3, -3, 6]]) * np.pi / (3 * RIM)
        nodes, blocks = np.r_[cells, ends], np.r_[body, skin / contact[electrode, None, None]]
        matrix = sparse.csc_matrix(
            (blocks.ravel(), (np.repeat(nodes, 3, 1).ravel(), np.tile(nodes, 3).ravel())))
        sources = np.eye(count - 1 + ELECTRODES, ELECTRODES, 1 - count)
        factor = splu(matrix[1:, 1:], "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return np.array(factor.solve(sources)[-ELECTRODES:])


def measure(tank: Tank, seed: int, patterns: Array, channels: Array) -> tuple[Array, Array, Array]:
    """Labels, and the readings of their objects and of water alone, one pattern a row."""
    random = np.random.default_rng(seed)
    labels = random_labels(random)
    objects = np.array([random.normal(1, 0.01), 1e-3, np.exp(random.uniform(1.5, 4))])[labels]
    currents = patterns * random.normal(1, 0.025, (len(patterns), 1))
    gains = 1 + 0.004 * random.standard_t(3, ELECTRODES)
    contact = 0.002 * np.exp(random.normal(0, 0.5, ELECTRODES))
    readings = []
    for picture in objects, np.ones_like(objects):
        drift = np.exp(random.normal(0, 0.2, ELECTRODES))
        potentials = currents @ tank.resistances(WATER * picture, contact * drift)
        # The device grounds the electrode through which the current leaves.
        potentials -= potentials[np.arange(len(patterns)), patterns.argmin(axis=1), None]
        values = gains * potentials @ channels.T
        readings.append(values + random.normal(0, 2e-4, values.shape))
    return labels, readings[0], readings[1]
