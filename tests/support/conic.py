"""Tiny total-variation problems as second-order cone programs, solved by cvxopt.

Nothing here shares code with pdmcc: the differences are built from their definition.
A complex image of n pixels is the real vector [real parts, imaginary parts].
"""
import cvxopt
import numpy as np

OPTIONS = {"show_progress": False, "abstol": 1e-10, "reltol": 1e-9, "feastol": 1e-9}


def differences(image, periodic=False, spacing=None):
    """The forward differences of an image, stacked along a new first axis."""
    spacing = np.ones(image.ndim) if spacing is None else np.asarray(spacing, float)
    planes = []
    for axis in range(image.ndim):
        beyond = np.take(image, [0 if periodic else -1], axis)
        planes.append(np.diff(image, axis=axis, append=beyond) * spacing.min() / spacing[axis])
    return np.stack(planes)


def total_variation(image, periodic=False, spacing=None):
    return np.sqrt((np.abs(differences(image, periodic, spacing)) ** 2).sum(0)).sum()


def variation_cones(shape, is_complex=False, periodic=False, spacing=None):
    """(G, cone sizes): G [x, t] + s = 0 with s in the cones says that t_i ≥ |(∇x)_i|."""
    pixels, parts = int(np.prod(shape)), 1 + is_complex
    gradient = np.stack([differences(unit.reshape(shape), periodic, spacing).reshape(-1, pixels)
                         for unit in np.eye(pixels)], axis=-1)
    size = 1 + parts * len(shape)
    matrix = np.zeros((pixels, size, (parts + 1) * pixels))
    for pixel in range(pixels):
        matrix[pixel, 0, parts * pixels + pixel] = -1
        matrix[pixel, 1:, :parts * pixels] = -np.kron(np.eye(parts), gradient[:, pixel])
    return matrix.reshape(pixels * size, -1), [size] * pixels


def least_squares_optimum(operator, data, alpha, shape, is_complex=False, periodic=False,
                          spacing=None):
    """(minimum, image) of ½‖operator · image − data‖² + α TV; operator and data may be complex."""
    pixels = int(np.prod(shape))
    columns = np.hstack([operator, 1j * operator]) if is_complex else operator
    matrix = np.vstack([columns.real, columns.imag])
    values = np.concatenate([data.ravel().real, data.ravel().imag])
    unknowns = matrix.shape[1]
    hessian = np.zeros((unknowns + pixels,) * 2)
    hessian[:unknowns, :unknowns] = matrix.T @ matrix
    linear = np.concatenate([-matrix.T @ values, np.full(pixels, alpha)])
    cones, sizes = variation_cones(shape, is_complex, periodic, spacing)
    answer = cvxopt.solvers.coneqp(
        cvxopt.matrix(hessian), cvxopt.matrix(linear), cvxopt.matrix(cones),
        cvxopt.matrix(np.zeros(len(cones))), {"l": 0, "q": sizes, "s": []}, options=OPTIONS)
    x = np.array(answer["x"]).ravel()
    image = (x[:pixels] + 1j * x[pixels:unknowns] if is_complex else x[:pixels]).reshape(shape)
    minimum = (0.5 * np.linalg.norm(operator @ image.ravel() - data.ravel()) ** 2
               + alpha * total_variation(image, periodic, spacing))
    assert abs(answer["gap"]) < 1e-7 * minimum, "cvxopt did not converge"
    return minimum, image
