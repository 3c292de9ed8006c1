# type: ignore
"""A Spack recipe for a checkout of pdmcc. It has not been run; see docs/cluster.md."""
from spack.package import depends_on, variant, version

try:
    from spack_repo.builtin.build_systems.cmake import CMakePackage
except ImportError:  # before Spack 1.0
    from spack.package import CMakePackage


class Pdmcc(CMakePackage):
    """Primal-dual multigrid for very large total-variation imaging problems."""

    has_code = False  # `spack dev-build` takes it from the working folder
    version("0.2.0")

    depends_on("c", type="build")
    depends_on("cmake@3.18:", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("mpi")
    depends_on("petsc@3.18: +mpi +double ~complex")
    depends_on("fftw@3 +mpi precision=float,double")
    depends_on("hdf5@1.10: +mpi")
    depends_on("lapack")
    depends_on("expat")
    depends_on("zlib-api")

    variant("matio", default=True, description="MATLAB files before version 7.3")
    variant("tiff", default=True, description="TIFF files")
    variant("png", default=True, description="PNG files")
    depends_on("matio", when="+matio")
    depends_on("libtiff", when="+tiff")
    depends_on("libpng", when="+png")

    def cmake_args(self):
        """NIfTI's library is used if CMake finds one."""
        return [self.define("BUILD_TESTING", False),
                *(self.define_from_variant(f"PDMCC_WITH_{name.upper()}", name)
                  for name in ("matio", "tiff", "png"))]
