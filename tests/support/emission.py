"""The PET model written out as a dense matrix, and its optimum by cvxopt's interior points."""
import cvxopt
import numpy as np

from support import conic


def system_matrix(shape, angles, edges, pixel_size=1.0):
    """(view, bin) by (row, column), from the definition in docs/pet.md; angles in degrees."""
    y, x = np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in shape), indexing="ij")
    views = []
    for angle in np.radians(angles):
        along, across, major, minor = x, y, np.cos(angle), np.sin(angle)
        if abs(minor) > abs(major) + 1e-9:
            along, across, major, minor = y, x, minor, major
        middle = pixel_size * major * (along + np.rint(4 * minor / major * across) / 4).ravel()
        below = np.clip((edges[:, None] - middle) / (pixel_size * abs(major)) + 0.5, 0, 1)
        views.append(np.diff(below, axis=0) * pixel_size**2 / np.diff(edges)[:, None])
    return np.vstack(views)


def disc_sinogram(discs, angles, offsets):
    """Exact line integrals through discs (x, y, radius) of value 1; angles in degrees."""
    angles = np.radians(angles)[:, None]
    return sum(2 * np.sqrt(np.maximum(
        radius**2 - (offsets - x * np.cos(angles) - y * np.sin(angles)) ** 2, 0))
        for x, y, radius in discs)


def divergence(mean, counts):
    seen = counts > 0
    return np.sum(mean - counts) + np.sum(counts[seen] * np.log(counts[seen] / mean[seen]))


def poisson_optimum(matrix, counts, background, alpha, shape, **grid):
    """The minimum over x ≥ 0 of the divergence of matrix · x + background, plus α TV(x)."""
    pixels, counts, background = matrix.shape[1], counts.ravel(), background.ravel()
    seen = counts > 0

    def objective(point=None, weight=None):
        if point is None:
            return 0, cvxopt.matrix(np.ones(2 * pixels))
        x, bounds = np.split(np.array(point).ravel(), 2)
        mean = matrix @ x + background
        if np.any(mean[seen] <= 0):
            return None
        inverse = seen / np.where(seen, mean, 1)
        value = divergence(mean, counts) + alpha * bounds.sum()
        slope = cvxopt.matrix(np.r_[(1 - counts * inverse) @ matrix, np.full(pixels, alpha)]).T
        if weight is None:
            return value, slope
        hessian = np.zeros((2 * pixels, 2 * pixels))
        hessian[:pixels, :pixels] = weight[0] * (matrix.T * counts * inverse**2) @ matrix
        return value, slope, cvxopt.matrix(hessian)

    cones, sizes = conic.variation_cones(shape, **grid)
    constraints = np.vstack([-np.eye(pixels, 2 * pixels), cones])
    answer = cvxopt.solvers.cp(
        objective, cvxopt.matrix(constraints), cvxopt.matrix(np.zeros(len(constraints))),
        {"l": pixels, "q": sizes, "s": []},
        options={"show_progress": False, "abstol": 0, "reltol": 2e-8, "feastol": 1e-7})
    assert answer["status"] == "optimal", "cvxopt did not converge"
    x = np.maximum(np.array(answer["x"]).ravel()[:pixels], 0)
    return (divergence(matrix @ x + background, counts)
            + alpha * conic.total_variation(x.reshape(shape), **grid))
