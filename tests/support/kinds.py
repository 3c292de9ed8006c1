"""A small problem of every kind, with as much as possible left for the program to choose."""
import subprocess

import h5py
import numpy as np

from conftest import command_line

# The arguments of `simulate`, what is then taken out of the problem file, and options of the solve.
KINDS = {
    "denoise": ("denoise --size 45x38", ["alpha"], ""),
    "denoise-3d": ("denoise --size 12x20x17", ["alpha"], ""),
    "mri": ("mri --size 64x48", ["alpha"], ""),
    "mri-coils": ("mri --size 64x48 --coils 4", ["alpha", "maps"], "--virtual-coils 3"),
    "mri-stack": ("mri --size 32x40 --coils 2", [], "--axes scyx"),
    "mri-radial": ("mri --size 32 --coils 3 --sampling radial", ["alpha", "maps"], ""),
    "mri-radial-3d": ("mri --size 16x16x16 --coils 2 --sampling radial", ["alpha"], ""),
    "pet": ("pet --size 32", ["alpha"], ""),
    "pet-3d": ("pet --rings 4 --size 24", ["alpha"], ""),
    "eit": ("eit --size 300", ["alpha", "contact_impedance"], ""),
    "eit-3d": ("eit --height 1 --refine 0", ["alpha"], ""),
    "eit-series": ("eit --frames 24", ["alpha"], ""),
}


def make_problem(folder, kind):
    """Returns the arguments that solve it."""
    simulation, unknowns, options = KINDS[kind]
    path = folder / f"{kind}.h5"
    subprocess.run(command_line("simulate", *simulation.split(), "-o", path, "--force", "--quiet"),
                   check=True)
    with h5py.File(path, "a") as file:
        for name in unknowns:
            file.attrs.pop(name, None), file.pop(name, None)
        if kind == "mri-stack":
            path = path.with_suffix(".npy")
            np.save(path, [file["kspace"][()] * (1 + s) for s in range(4)])
    return [simulation.split()[0], path, *options.split()]
