"""ISMRMRD files, in the types that the standard's own generator writes."""
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import h5py
import numpy as np

NOISE, CALIBRATION, REVERSE, NAVIGATOR, PHASE_CORRECTION, COMPRESSED = (
    1 << bit - 1 for bit in (19, 20, 22, 23, 24, 53))


def generate(*options, path="scan.h5"):
    Path(path).unlink(missing_ok=True)  # the generator would append to it
    subprocess.run(["ismrmrd_generate_cartesian_shepp_logan", "-m", "32", "-c", "3", "-o", path,
                    *options], check=True, capture_output=True)


@cache
def acquisition_type():
    with tempfile.TemporaryDirectory() as folder:
        generate(path=f"{folder}/scan.h5")
        with h5py.File(f"{folder}/scan.h5") as file:
            return file["dataset/data"].dtype


def write_scan(xml, acquisitions, path="scan.h5"):
    """Each acquisition is its samples, and its header's fields or `traj`."""
    table = np.zeros(len(acquisitions), acquisition_type())
    for row, (samples, fields) in zip(table, acquisitions):
        row["data"] = np.ascontiguousarray(samples, "c8").view("f4").ravel()
        row["traj"] = np.ravel(fields.get("traj", [])).astype("f4")
        head = row["head"]
        head["active_channels"], head["number_of_samples"] = samples.shape
        for key in fields.keys() - {"traj"}:
            (head if key in head.dtype.names else head["idx"])[key] = fields[key]
    with h5py.File(path, "w") as file:
        file["dataset/xml"], file["dataset/data"] = [xml.encode()], table
    return path


def line(samples, y, z=0, centre=4, **fields):
    return samples, dict(kspace_encode_step_1=y, kspace_encode_step_2=z, center_sample=centre,
                         **fields)
