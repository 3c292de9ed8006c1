cmake_minimum_required(VERSION 3.18)
project(pdmcc VERSION 0.2.0 LANGUAGES C
        DESCRIPTION "Primal-dual multigrid for very large total-variation imaging problems")

option(PDMCC_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(PDMCC_WERROR "Treat warnings as errors" OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

find_package(MPI REQUIRED COMPONENTS C)
find_package(PkgConfig REQUIRED)
pkg_search_module(PETSC REQUIRED IMPORTED_TARGET PETSc petsc)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3 fftw3f)
find_library(FFTW_MPI_LIBRARY fftw3_mpi HINTS ${FFTW_LIBDIR} REQUIRED)
# petscblaslapack.h declares the BLAS and LAPACK that PETSc was built with, so link the same.
set(LAPACK_LIBRARIES ${PETSC_STATIC_LDFLAGS})
list(FILTER LAPACK_LIBRARIES INCLUDE REGEX "^-l(f?lapack|f?blas|openblas|flexiblas|mkl|sci_)")
if(LAPACK_LIBRARIES)
  list(TRANSFORM PETSC_STATIC_LIBRARY_DIRS PREPEND -L OUTPUT_VARIABLE petsc_folders)
  list(PREPEND LAPACK_LIBRARIES ${petsc_folders})
else()
  find_package(LAPACK REQUIRED)
endif()
find_package(ZLIB REQUIRED)
find_package(Threads REQUIRED)
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)
if(NOT HDF5_IS_PARALLEL AND NOT HDF5_PROVIDES_PARALLEL) # the second is HDF5 2's name
  message(FATAL_ERROR "pdmcc needs a parallel HDF5; set HDF5_ROOT to one")
endif()

# The two -fno flags let loops with square roots and selects vectorise; they change no value.
add_compile_options(-Wall -Wextra -fopenmp-simd -fno-math-errno -fno-trapping-math
                    -ffp-contract=fast $<$<BOOL:${PDMCC_WERROR}>:-Werror>)
add_compile_definitions(_DEFAULT_SOURCE _XOPEN_SOURCE=700 PDMCC_VERSION="${PROJECT_VERSION}")
add_link_options(LINKER:--as-needed) # each library that is loaded adds to the start-up time
if(PDMCC_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -g)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS src/base/*.c src/operators/*.c src/terms/*.c
     src/solver/*.c decomp/*.c)
add_library(pdmcc_core STATIC ${library_sources})
set_target_properties(pdmcc_core PROPERTIES POSITION_INDEPENDENT_CODE ON) # for libpdmcc
target_compile_options(pdmcc_core PRIVATE -fno-semantic-interposition)
target_include_directories(pdmcc_core PUBLIC ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR})
target_link_libraries(pdmcc_core PUBLIC PkgConfig::PETSC ${FFTW_MPI_LIBRARY} PkgConfig::FFTW
                                        MPI::MPI_C m)

add_subdirectory(io)

file(GLOB_RECURSE problem_sources CONFIGURE_DEPENDS src/problems/*.c)
add_library(pdmcc_problems STATIC ${problem_sources})
target_link_libraries(pdmcc_problems PUBLIC pdmcc_io ${LAPACK_LIBRARIES})

file(GLOB_RECURSE cli_sources CONFIGURE_DEPENDS src/cli/*.c)
list(FILTER cli_sources EXCLUDE REGEX "/main\\.c$")
add_library(pdmcc_cli STATIC ${cli_sources})
target_link_libraries(pdmcc_cli PUBLIC pdmcc_problems ZLIB::ZLIB Threads::Threads)
add_executable(pdmcc src/cli/main.c)
include(jobs/packaging/load_order.cmake)
load_busiest_libraries_first(pdmcc)
target_link_libraries(pdmcc PRIVATE pdmcc_cli)

# mpi_hints.c defers to the site's settings of Open MPI, so it must know where they are.
get_filename_component(mpi_programs "${MPI_C_COMPILER}" DIRECTORY)
execute_process(COMMAND ${mpi_programs}/ompi_info --path sysconfdir --parsable
                OUTPUT_VARIABLE mpi_paths ERROR_QUIET)
if(mpi_paths MATCHES "path:sysconfdir:([^\n]+)")
  set_source_files_properties(src/cli/process/mpi_hints.c PROPERTIES
                              COMPILE_DEFINITIONS PDMCC_MPI_SYSCONFDIR="${CMAKE_MATCH_1}")
endif()

add_executable(time_fft jobs/benchmarks/time_fft.c)
target_link_libraries(time_fft PRIVATE pdmcc_core)
foreach(program time_oblique osem)
  add_executable(${program} jobs/benchmarks/${program}.c)
  target_link_libraries(${program} PRIVATE pdmcc_problems)
endforeach()

include(jobs/packaging/packaging.cmake)

include(CTest)
if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
