"""A second implementation of the complete electrode model, with the electrode potentials as
unknowns, and small meshes to use it on."""
from dataclasses import dataclass
from math import factorial

import h5py
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


@dataclass
class Body:
    points: np.ndarray
    cells: np.ndarray
    electrodes: list  # of arrays of facets

    def gradient(self):
        """The matrices from nodal values to each cell's gradient, and the cells' volumes."""
        corners = np.dstack([np.ones(self.cells.shape), self.points[self.cells]])
        axes, slopes = self.points.shape[1], np.linalg.inv(corners)
        rows = np.repeat(np.arange(len(self.cells)), axes + 1)
        parts = [sparse.csr_matrix((slopes[:, d].ravel(), (rows, self.cells.ravel())))
                 for d in range(1, axes + 1)]
        return parts, np.abs(np.linalg.det(corners)) / factorial(axes)

    def variation(self, x):
        parts, areas = self.gradient()
        return areas @ np.linalg.norm([part @ x for part in parts], axis=0)

    def potentials(self, x, contact, currents):
        """Of the electrodes, with mean zero, for each row of currents."""
        nodes, count = len(self.points), len(self.electrodes)
        parts, areas = self.gradient()
        weights = sparse.diags(areas * x[self.cells].mean(axis=1))
        matrix = sparse.block_diag([sum(part.T @ weights @ part for part in parts),
                                    np.ones((count, count))])
        axes = len(parts)
        drop = np.hstack([np.eye(axes), -np.ones((axes, 1))])
        drop = drop.T @ (1 + np.eye(axes)) @ drop / (axes * (axes + 1))  # the mean of (u − U)²
        for number, (facets, z) in enumerate(zip(self.electrodes, contact)):
            edges = self.points[facets[:, 1:]] - self.points[facets[:, :1]]
            sizes = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / (axes - 1)
            where = np.c_[facets, np.full(len(facets), nodes + number)]
            places = np.repeat(where, axes + 1, 1).ravel(), np.tile(where, axes + 1).ravel()
            matrix += sparse.coo_matrix((np.outer(sizes / z, drop).ravel(), places), matrix.shape)
        sources = np.vstack([np.zeros((nodes, len(currents))), currents.T])
        return splu(matrix.tocsc()).solve(sources)[nodes:].T


def rectangle(per_unit):
    """[0, 3] × [0, 2], with ten electrodes half a unit wide, counter-clockwise."""
    number = np.arange((2 * per_unit + 1) * (3 * per_unit + 1)).reshape(2 * per_unit + 1, -1)
    rows, columns = np.indices(number.shape) / per_unit
    a, b, c, d = number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]
    cells = np.concatenate([np.dstack([a, b, c]), np.dstack([a, d, c])]).reshape(-1, 3)
    rim = np.concatenate([number[0, :-1], number[:-1, -1], number[-1, :0:-1], number[:0:-1, 0]])
    sides = np.stack([rim, np.roll(rim, -1)], axis=1).reshape(10, per_unit, 2)
    return Body(np.stack([columns.ravel(), rows.ravel()], axis=1), cells,
                list(sides[:, per_unit // 4:3 * per_unit // 4]))


def box(per_unit):
    """The rectangle from z = 0 to 1. Its electrodes take the lower and the upper half in turn."""
    plane = rectangle(per_unit)
    count = len(plane.points)

    def stack(simplices, layers):
        nodes = np.sort(simplices)
        return np.concatenate([np.hstack([nodes[:, :k + 1], nodes[:, k:] + count]) + layer * count
                               for layer in layers for k in range(nodes.shape[1])])

    points = [(*point, layer / per_unit) for layer in range(per_unit + 1) for point in plane.points]
    halves = np.arange(per_unit).reshape(2, -1)
    return Body(np.array(points), stack(plane.cells, range(per_unit)),
                [stack(sides, halves[k % 2]) for k, sides in enumerate(plane.electrodes)])


def gmsh_text(body, names=(), other_elements=()):
    """Format 2.2. Electrode k has the physical tag 10k, and node i the tag 2i + 5."""
    axes = body.points.shape[1]
    points = np.pad(body.points, ((0, 0), (0, 3 - axes))).tolist()
    elements = [(axes - 1, 10 * (k + 1), side) for k, sides in enumerate(body.electrodes)
                for side in sides][::-1]
    elements += [(2 * axes - 2, 1, cell) for cell in body.cells] + list(other_elements)
    sections = {
        "PhysicalNames": [f'{axes - 1} {tag} "{name}"' for tag, name in names],
        "Nodes": [f"{2 * i + 5} {x!r} {y!r} {z!r}" for i, (x, y, z) in enumerate(points)],
        "Elements": [f"{i + 1} {kind} 2 {tag} 1 " + " ".join(str(2 * n + 5) for n in nodes)
                     for i, (kind, tag, nodes) in enumerate(elements)]}
    return "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + "".join(
        "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])
        for name, lines in sections.items())


def neighbours(count, skip=1):
    return np.eye(count) - np.roll(np.eye(count), skip, axis=1)


def save_arrays(path, attributes=(), **arrays):
    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        for name, values in arrays.items():
            if values is not None:
                file[name] = values
