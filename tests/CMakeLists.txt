# Oversubscribed ranks must yield, and containers often run as root.
set(test_environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1
    OMPI_MCA_btl=self,vader ASAN_OPTIONS=detect_leaks=0 XDG_CACHE_HOME=${CMAKE_BINARY_DIR}/cache)

# Each unit/test_NAME.c is a program, run on one rank and on three.
file(GLOB unit_tests CONFIGURE_DEPENDS unit/test_*.c)
file(GLOB support_sources CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_support PUBLIC pdmcc_problems)
foreach(source ${unit_tests})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  foreach(ranks 1 3)
    add_test(NAME ${name}_np${ranks}
             COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:${name}>)
    set_tests_properties(${name}_np${ranks} PROPERTIES ENVIRONMENT "${test_environment}"
                                                       TIMEOUT 300)
  endforeach()
endforeach()

# The last rank of a huge grid. What it runs through is compiled again, under UBSan in every build.
file(GLOB indexing_sources CONFIGURE_DEPENDS ../decomp/grid/*.c ../decomp/space.c
     ../io/store/store.c ../io/store/grid_field.c ../io/array/read.c)
add_executable(last_rank huge/last_rank.c ${indexing_sources})
target_compile_options(last_rank PRIVATE -O1 -fsanitize=undefined -fno-sanitize-recover=all)
set(played MPI_Comm_rank MPI_Isend MPI_Irecv PetscSFSetGraph PetscSFSetUp PetscSFBcastBegin
    PetscSFBcastEnd store_file_reserve)
list(TRANSFORM played PREPEND LINKER:--wrap=)
target_link_options(last_rank PRIVATE -fsanitize=undefined ${played})
target_link_libraries(last_rank PRIVATE test_support)
add_test(NAME last_rank COMMAND last_rank)
set_tests_properties(last_rank PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 300)

# The program as it is without the optional libraries: the linker takes these stand-ins first.
add_executable(pdmcc_bare ../src/cli/main.c ../io/formats/absent.c)
target_compile_definitions(pdmcc_bare PRIVATE PDMCC_WITHOUT_MATIO PDMCC_WITHOUT_NIFTI
                                              PDMCC_WITHOUT_TIFF PDMCC_WITHOUT_PNG)
target_link_libraries(pdmcc_bare PRIVATE pdmcc_cli)
set_target_properties(last_rank pdmcc_bare
                      PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

# Each test_NAME.py runs the program end to end. Debian's Python has the modules that they need.
find_program(PDMCC_PYTHON python3 HINTS /usr/bin DOC "A Python with pytest, NumPy and h5py")
file(GLOB program_tests CONFIGURE_DEPENDS test_*.py)
list(APPEND test_environment PDMCC_PROGRAM=$<TARGET_FILE:pdmcc> PDMCC_MPIEXEC=${MPIEXEC_EXECUTABLE}
     PDMCC_SANITIZE=$<BOOL:${PDMCC_SANITIZE}> PYTHONDONTWRITEBYTECODE=1)
foreach(source ${program_tests})
  get_filename_component(name ${source} NAME_WE)
  add_test(NAME ${name} COMMAND ${PDMCC_PYTHON} -m pytest -q -ra -p no:cacheprovider ${source})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" SKIP_RETURN_CODE 77
                                          TIMEOUT 900)
endforeach()
