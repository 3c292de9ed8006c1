# The dynamic loader looks each symbol up in one library after another, in the order in which they
# were named. Debian's PETSc brings a hundred, and those that define most of the 60,000 symbols come
# late. Naming these in the program itself saves a third of the time before main().
set(PDMCC_UNNAMED_LIBRARIES "^$" CACHE STRING "A pattern of the indirect libraries not to name")

# By falling number of look-ups, which LD_DEBUG=bindings shows.
set(busiest_libraries openblas trilinos_teuchosparameterlist superlu_dist crypto trilinos_ml
    stdc\\+\\+ trilinos_ifpack trilinos_epetra trilinos_epetraext trilinos_teuchoscomm trilinos_teuchoscore
    gnutls nettle)

# Call it before the program's other target_link_libraries().
function(load_busiest_libraries_first program)
  if(PDMCC_SANITIZE OR CMAKE_CROSSCOMPILING)
    return()
  endif()
  list(GET PETSC_LINK_LIBRARIES 0 petsc)
  execute_process(COMMAND ldd ${petsc} OUTPUT_VARIABLE loaded ERROR_QUIET)
  list(FILTER busiest_libraries EXCLUDE REGEX "${PDMCC_UNNAMED_LIBRARIES}")
  foreach(name ${busiest_libraries})
    if(loaded MATCHES "=> (/[^ \n]*/lib${name}\\.so[.0-9]*) ")
      list(APPEND found ${CMAKE_MATCH_1})
    endif()
  endforeach()
  if(found)
    # PETSc stays first, so that its PT-Scotch still overrides the Scotch that Trilinos brings.
    target_link_libraries(${program} PRIVATE -Wl,--no-as-needed ${petsc} ${found} -Wl,--as-needed)
  endif()
endfunction()
