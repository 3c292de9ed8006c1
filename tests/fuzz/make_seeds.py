"""Writes valid inputs for a fuzz target to start from:  make_seeds.py NAME FOLDER"""
import gzip
import io
import struct
import sys
from pathlib import Path

import nibabel
import numpy as np
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
import format_samples as samples  # noqa: E402
from support import devices  # noqa: E402


def npy():
    for dtype, order, version in [("<f4", "C", 1), (">c16", "F", 2), ("u1", "F", 3)]:
        stream = io.BytesIO()
        array = np.asarray(samples.numbers(2, 1, 3, dtype=dtype), order=order)
        np.lib.format.write_array(stream, array, (version, 0))
        yield stream.getvalue()


def cfl():
    yield b"# Dimensions\n4 3 1 2 1\n# Command\nphantom\n"
    yield "# Dimensions\r\n1 6 4\r\n".encode("utf-16")


def petlist():
    yield struct.pack("<6I", 1 << 30 | 7, 1 << 31 | 2, 90, 1 << 30 | 139, 0xFFFF0000, 1 << 31 | 900)


def interfile():
    segments = samples.pet_header(planes="{1,2,1}", least="{-1,0,1}", most="{-1,0,1}")
    for text in [samples.pet_header(), samples.pet_header(corrections="{None}"), segments,
                 segments + "\n", samples.spect_header("data starting block := 0"),
                 samples.interfile("data format := CoincidenceList", "number of rings := 3",
                                   "%axial compression := 1", "%number of views := 4",
                                   "%number of projections := 5"),
                 samples.siemens_header(), samples.siemens_header(3) + "\n",
                 samples.spect_header("centre of rotation := single value", "X offset := 1"),
                 samples.image_header("PET data type := Image", "first pixel offset (mm) [1] := 2",
                                      "patient orientation := FFP", "quantification units := 2"),
                 samples.image_header("image orientation := {0,1,0,0,0,-1}", ";value for Analyze",
                                      "slice thickness (pixels) := 2", "NUD/rescale slope := 2"),
                 samples.image_header("image scaling factor[1] := {2,2,\\\n2}")]:
        yield text.encode()


def ismrmrd():
    def record(y, flag=0, samples=16, centre=8, dimensions=0):
        return bytes([flag, 0, samples, 2, 0, 0, centre, 0, dimensions, 5, 0, y, 0, 0, 0, 0, 0])

    xml = samples.ismrmrd_xml((1, 8, 16), 8, centre=4, calibration="separate").encode()
    xml = xml.replace(b"<center>", b"<maximum>8</maximum><center>")
    table = b"".join([record(0, flag=19), record(3, dimensions=2), record(8), record(4, flag=20),
                      record(5, flag=22, samples=12, centre=3)])
    for member in b"", b"/dataset,slice=0,repetition=0,mask", b"noise_scan", b"calibration":
        yield b"\0".join([member, xml, table])
    for depth, member in (1, b""), (1, b"trajectory"), (4, b"trajectory"):
        xml = samples.ismrmrd_xml((depth, 8, 8), trajectory="radial").encode()
        shots = [record(y, samples=16 - y // 2, dimensions=3) for y in range(depth + 1)]
        yield b"\0".join([member, xml, b"".join(shots)])


def fastmri():
    xml = samples.ismrmrd_xml((1, 4, 8), 4).encode()
    yield b"slice=1\0" + xml + bytes([0, 4, 2, 3, 8, 4, 1, 4, 0])
    yield b"\0" + xml + bytes([0, 3, 2, 8, 4, 0, 1, 0, 0])


def nifti():
    for kind in nibabel.Nifti1Image, nibabel.Nifti2Image:
        for dtype in "i2", "c8":
            whole = kind(samples.numbers(2, 3, 2, dtype=dtype), np.eye(4)).to_bytes()
            yield from (whole, gzip.compress(whole))


def png():
    rows = b"\0abc\0def"
    for chunks in [{b"sCAL": b"\x011e-3\x002e-3"}, {b"pCAL": samples.PNG_CALIBRATION},
                   {b"eXIf": samples.EXIF_TURNED}, {b"pHYs": bytes([0, 0, 0, 1, 0, 0, 0, 2, 1])},
                   {b"acTL": bytes(8)}]:
        yield samples.png_file(3, 2, rows, chunks=chunks)
    for mode in "1", "P", "LA", "RGBA", "I;16":
        stream = io.BytesIO()
        Image.new(mode, (3, 2)).save(stream, "png")
        yield stream.getvalue()


def tiff():
    stack = samples.numbers(2, 2, 2, 3, dtype="u2")
    calibrated = {"axes": "ZCYX", "unit": "um", "zunit": "nm", "spacing": 2, "xorigin": 1, "cf": 0,
                  "c0": 1, "c1": 2, "vunit": "HU", "lps_origin": "1,2,3"}
    for how in [{"imagej": True, "metadata": calibrated, "resolution": (2, 2)},
                {"ome": True, "metadata": {"axes": "TZYX", "PhysicalSizeX": 2}},
                {"metadata": {"axes": "CZYX"}, "compression": "zlib", "predictor": True},
                {"truncate": True}, {"tile": (16, 16), "bigtiff": True, "byteorder": ">"},
                {"planarconfig": "contig"}, {"planarconfig": "separate"}, {"photometric": "rgb"}]:
        stream = io.BytesIO()
        tifffile.imwrite(stream, stack, **{"photometric": "minisblack", **how})
        yield stream.getvalue()


def matlab():
    plane = samples.numbers(2, 3, dtype="c8")
    variables = [{"a.b": plane}, {"s": {"a": plane.real, "t": "text"}},
                 {"a": scipy.sparse.eye(2), "c": np.array([1, "a"], object), "b": plane}]
    for contents, how in [(variables[0], {"format": "4"}), (variables[1], {"do_compression": True}),
                          *((contents, {}) for contents in variables)]:
        stream = io.BytesIO()
        scipy.io.savemat(stream, contents, **how)
        yield stream.getvalue()


def goettingen():
    yield devices.goettingen_file(np.arange(2 * 208).reshape(2, -1))


def draeger():
    yield devices.draeger_file(np.arange(208)[None])


def eidors():
    readings = samples.numbers(40, 2)
    for contents in [{"vv": readings, "skip": 1, "FR": 2}, {"vv": {"meas": samples.numbers(64)}},
                     {"vv": readings, "model": {"stimulation": devices.stimulation(8)}}]:
        for is_compressed in False, True:
            stream = io.BytesIO()
            scipy.io.savemat(stream, contents, do_compression=is_compressed)
            yield stream.getvalue()


def hdf5():
    image = "\nD image 234 1 2 3\n"
    for lines in ["T image axes z|y|x\nD x 4 0 2 4 6\nC x units cm\nN image spacing 1 2 3",
                  "N image scale_factor 2\nN image add_offset 1\nN image _FillValue 2",
                  "D time 2 0 1\nR image time 3\nN image element_size_um 1 2\nC image units HU",
                  'T image axistags "key": "y" "key": "c" "key": "x"\nN image lps_origin 1 2 3',
                  "N image lps_direction_z 0 0 1\nN image lps_direction_y 0 1 0\n"
                  "N image lps_direction_x 1 0 0\nC image INTERLACE_MODE INTERLACE_PIXEL",
                  "T image DIMENSION_LABELS |row|coil\nC image MATLAB_class cell"]:
        yield (image + lines).encode()
    yield b"\nD exchange/data 322 1\nD exchange/theta 3 0 60 120\nH exchange/data_white 22 0"
    yield b"\nD e/d 22 1\nT / default e\nT e signal d\nC e axes theta:x\nS e/x /e/d x"
    yield b"v\nV v 22 b0.h5 l\nV w 22 . w\nD d 22 1\nF\nE l a.h5 d\nE m c.h5 d"
    yield b"\nX x 34 raw 0\nD s/ir 2 1\nN s MATLAB_sparse 2"


def folder():
    yield b"\ns9.npy\ns10.npy\ns11.npy\nnotes.txt\ndark.npy"
    yield b"*c0*\nz01c0.tif\nz02c0.tif\nz01c1.tif\nz03c0!.tif"


if __name__ == "__main__":
    name, corpus = sys.argv[1:]
    makers = {maker.__name__: maker for maker in (npy, cfl, interfile, ismrmrd, nifti, png, tiff,
                                                  matlab, hdf5, folder, fastmri, goettingen,
                                                  draeger, eidors)}
    for number, seed in enumerate(makers.get(name, list)()):
        Path(corpus, f"seed-{number}").write_bytes(seed)
