"""Writes valid inputs for a fuzz target to start from:  make_seeds.py NAME FOLDER"""
import gzip
import io
import sys
from pathlib import Path

import nibabel
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
import format_samples as samples  # noqa: E402


def npy():
    for dtype, order, version in [("<f4", "C", 1), (">c16", "F", 2), ("u1", "F", 3)]:
        stream = io.BytesIO()
        array = np.asarray(samples.numbers(2, 1, 3, dtype=dtype), order=order)
        np.lib.format.write_array(stream, array, (version, 0))
        yield stream.getvalue()


def cfl():
    yield b"# Dimensions\n4 3 1 2 1\n# Command\nphantom\n"
    yield "# Dimensions\r\n1 6 4\r\n".encode("utf-16")


def interfile():
    segments = samples.pet_header(planes="{1,2,1}", least="{-1,0,1}", most="{-1,0,1}")
    for text in [samples.pet_header(), samples.pet_header(corrections="{None}"), segments,
                 segments + "\n", samples.spect_header("data starting block := 0"),
                 samples.image_header("image scaling factor[1] := {2,2,\\\n2}")]:
        yield text.encode()


def ismrmrd():
    yield samples.ismrmrd_xml((1, 8, 16), 8, centre=4, calibration="separate").encode()
    yield b"/dataset,slice=1,repetition=0,mask"


def nifti():
    for kind in nibabel.Nifti1Image, nibabel.Nifti2Image:
        for dtype in "i2", "c8":
            whole = kind(samples.numbers(2, 3, 2, dtype=dtype), np.eye(4)).to_bytes()
            yield from (whole, gzip.compress(whole))


if __name__ == "__main__":
    name, folder = sys.argv[1:]
    makers = {maker.__name__: maker for maker in (npy, cfl, interfile, ismrmrd, nifti)}
    for number, seed in enumerate(makers.get(name, list)()):
        Path(folder, f"seed-{number}").write_bytes(seed)
