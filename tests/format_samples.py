"""Small files for the tests of input formats and for the fuzzers' seeds.
As a script, writes the files with absurd headers to the working folder, and lists them."""
import gzip
import struct
import zlib
from pathlib import Path

import h5py
import nibabel
import numpy as np
import scipy.io
import tifffile


def interfile(*lines, data="data", number="float", size=4, order="LITTLEENDIAN"):
    return "\n".join([
        "!INTERFILE :=", f"name of data file := {data}", f"imagedata byte order := {order}",
        f"!number format := {number}", f"!number of bytes per pixel := {size}", *lines,
        "!END OF INTERFILE :=", ""])


def axis(index, label, size):
    return f"matrix axis label [{index}] := {label}\n!matrix size [{index}] := {size}"


def pet_header(*lines, planes="{ 4}", least="{ -1}", most="{ 1}", corrections="{arc correction}",
               **keywords):
    """3 views of 5 bins, with the view the slowest axis of each segment."""
    return interfile(
        "!PET data type := Emission", f"applied corrections := {corrections}",
        axis(4, "segment", planes.count(",") + 1), axis(3, "view", 3),
        axis(2, "axial coordinate", planes), axis(1, "tangential coordinate", 5),
        f"minimum ring difference per segment := {least}",
        f"maximum ring difference per segment := {most}",
        "Number of detectors per ring := 100", "Inner ring diameter (cm) := 60",
        "Average depth of interaction (cm) := 0.5", "Distance between rings (cm) := 0.8",
        "View offset (degrees) := -4.5", "effective central bin size (cm) := 0.25", *lines,
        **keywords)


def siemens_header(span=1):
    """Prompts, then randoms, each in segments of 2, 1 and 1 planes of 2 views of 3 bins."""
    return interfile(
        "!originating system := 2008", "%SMS-MI header name space := sinogram subheader",
        axis(1, "bin", 3), axis(2, "projection", 2), axis(3, "plane", 4),
        "scale factor (mm/pixel) [1] := 2.0445", "scale factor (mm/pixel) [3] := 2.03125",
        f"%axial compression := {span}", "%number of segments := 3",
        "%segment table := {2,1,1}", "applied corrections :=", "number of scan data types := 2",
        "scan data type description [1] := prompts", "scan data type description [2] := randoms")


def spect_header(*lines, **keywords):
    return interfile(
        "!type of data := Tomographic", "!number of projections := 3", "!matrix size [1] := 5",
        "!matrix size [2] := 4", "!scaling factor (mm/pixel) [1] := 3.32",
        "!scaling factor (mm/pixel) [2] := 4", "!extent of rotation := 360",
        "!direction of rotation := CW", "start angle := 180", *lines, **keywords)


def image_header(*lines, **keywords):
    spacing = [f"scaling factor (mm/pixel) [{i}] := {i + 0.5}" for i in (1, 2, 3)]
    return interfile(axis(1, "x", 5), axis(2, "y", 4), axis(3, "z", 3), *spacing, *lines,
                     **keywords)


def ismrmrd_xml(matrix, recon_width=None, trajectory="cartesian", centre=None, calibration=None):
    """`matrix` is (z, y, x), of voxels 3 x 2 x 1 mm."""
    def space(name, z, y, x):
        return (f"<{name}><matrixSize><x>{x}</x><y>{y}</y><z>{z}</z></matrixSize><fieldOfView_mm>"
                f"<x>{x}</x><y>{2 * y}</y><z>{3 * z}</z></fieldOfView_mm></{name}>")

    limits = "" if centre is None else (
        "<encodingLimits><kspace_encoding_step_1>"
        f"<center>{centre}</center></kspace_encoding_step_1></encodingLimits>")
    parallel = "" if calibration is None else (
        f"<parallelImaging><calibrationMode>{calibration}</calibrationMode></parallelImaging>")
    return ('<?xml version="1.0"?>\n<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>'
            + space("encodedSpace", *matrix)
            + space("reconSpace", *matrix[:2], recon_width or matrix[2])
            + f"{limits}<trajectory>{trajectory}</trajectory>{parallel}</encoding></ismrmrdHeader>")


def numbers(*shape, dtype="f8", seed=0):
    """Seeded values that the type holds exactly, negative ones too if it has them."""
    random, dtype = np.random.default_rng(seed), np.dtype(dtype)
    values = random.integers(-100 if dtype.kind in "ifc" else 0, 2 if dtype.kind == "b" else 100,
                             (2, *shape))
    values = values / 4 if dtype.kind in "fc" else values
    return (values[0] + 1j * values[1] if dtype.kind == "c" else values[0]).astype(dtype)


PNG_CALIBRATION = b"dose\0" + struct.pack(">iiBB", 0, 255, 0, 2) + b"Gy\0-1\x00510"
EXIF_TURNED = b"MM\0*\0\0\0\x08\0\1" + struct.pack(">HHIHHI", 0x112, 3, 1, 6, 0, 0)


def png_file(width, height, rows, interlaced=False, chunks={}):
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, interlaced),
              *(name + content for name, content in chunks.items()),
              b"IDAT" + zlib.compress(rows), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)


def write_absurd_files(folder):
    """Small files whose headers claim a terabyte or more."""
    side = 1_000_000
    with open(folder / "a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (side, side)})
    (folder / "a.hdr").write_text(f"# Dimensions\n{side} {side} {side} {side}\n")
    (folder / "a.cfl").write_bytes(bytes(8))
    (folder / "a.png").write_bytes(png_file(side, side, bytes(99)))
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("image", (side, side), "f8", chunks=(64, 64))
    scipy.io.savemat(folder / "a.mat", {"a": np.ones((17, 19))})
    whole = (folder / "a.mat").read_bytes()
    (folder / "a.mat").write_bytes(
        whole.replace(struct.pack("<2i", 17, 19), struct.pack("<2i", side, side)))
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000,) * 3)
    (folder / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(999)))
    tifffile.imwrite(folder / "a.tif", numbers(37, 21))
    with tifffile.TiffFile(folder / "a.tif", mode="r+b") as file:
        for tag in "ImageWidth", "ImageLength", "RowsPerStrip":
            file.pages[0].tags[tag].overwrite(side)
    (folder / "a.hv").write_text(image_header(data="a.cfl").replace(":= 5", f":= {side * side}"))
    return ["a.npy", "a.hdr", "a.png", "a.h5", "a.mat", "a.nii.gz", "a.tif", "a.hv"]


if __name__ == "__main__":
    print(*write_absurd_files(Path()))
