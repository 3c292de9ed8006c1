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
