"""A second implementation of the complete electrode model, with the electrode potentials as
unknowns, and small meshes to use it on."""
from dataclasses import dataclass

import h5py
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


@dataclass
class Body:
    points: np.ndarray
    cells: np.ndarray
    electrodes: list  # of arrays of node pairs

    def gradient(self):
        """The two matrices from nodal values to each cell's gradient, and the cells' areas."""
        corners = np.dstack([np.ones(self.cells.shape), self.points[self.cells]])
        slopes = np.linalg.inv(corners)
        rows = np.repeat(np.arange(len(self.cells)), 3)
        parts = [sparse.csr_matrix((slopes[:, d].ravel(), (rows, self.cells.ravel())))
                 for d in (1, 2)]
        return parts, np.abs(np.linalg.det(corners)) / 2

    def variation(self, x):
        (along_x, along_y), areas = self.gradient()
        return areas @ np.hypot(along_x @ x, along_y @ x)

    def potentials(self, x, contact, currents):
        """Of the electrodes, with mean zero, for each row of currents."""
        nodes, count = len(self.points), len(self.electrodes)
        parts, areas = self.gradient()
        weights = sparse.diags(areas * x[self.cells].mean(axis=1))
        matrix = sparse.block_diag([sum(part.T @ weights @ part for part in parts),
                                    np.ones((count, count))]).tolil()
        drop = np.array([[2, 1, -3], [1, 2, -3], [-3, -3, 6]]) / 6  # ∫(u − U)² on a unit segment
        for number, (segments, z) in enumerate(zip(self.electrodes, contact)):
            for a, b in segments:
                where = np.ix_(*[[a, b, nodes + number]] * 2)
                length = np.linalg.norm(self.points[a] - self.points[b])
                matrix[where] = matrix[where].toarray() + drop * length / z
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


def gmsh_text(body, names=(), other_elements=()):
    """Format 2.2. Electrode k has the physical tag 10k, and node i the tag 2i + 5."""
    elements = [(1, 10 * (k + 1), side) for k, sides in enumerate(body.electrodes)
                for side in sides][::-1]
    elements += [(2, 1, cell) for cell in body.cells] + list(other_elements)
    sections = {
        "PhysicalNames": [f'1 {tag} "{name}"' for tag, name in names],
        "Nodes": [f"{2 * i + 5} {x!r} {y!r} 0" for i, (x, y) in enumerate(body.points.tolist())],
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
