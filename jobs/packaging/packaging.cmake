# The shared library, the manual page, `cmake --install` and the Debian package.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(here ${CMAKE_CURRENT_LIST_DIR})
set(generated ${PROJECT_BINARY_DIR}/packaging)

# libpdmcc exports the functions of pdmcc.h, and holds only the objects that they need.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS src/pdmcc.h)
file(READ src/pdmcc.h header)
string(REGEX MATCHALL "pdmcc_[a-z_]+\\(" exports "${header}")
list(TRANSFORM exports REPLACE "\\(" "")
file(CONFIGURE OUTPUT ${generated}/exports.map CONTENT "{ global: @exports@; local: *; };\n" @ONLY)
file(CONFIGURE OUTPUT ${generated}/library.c CONTENT "#include \"pdmcc.h\"\n")
list(TRANSFORM exports PREPEND "LINKER:--undefined=")
add_library(pdmcc_shared SHARED ${generated}/library.c)
target_link_libraries(pdmcc_shared PRIVATE pdmcc_core)
target_link_options(pdmcc_shared PRIVATE ${exports} LINKER:--version-script=${generated}/exports.map)
set_target_properties(pdmcc_shared PROPERTIES OUTPUT_NAME pdmcc EXPORT_NAME pdmcc
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

foreach(example ct deblur)
  add_executable(${example} docs/examples/${example}.c)
  target_include_directories(${example} PRIVATE src)
  target_link_libraries(${example} PRIVATE pdmcc_shared PkgConfig::PETSC MPI::MPI_C m)
endforeach()

add_executable(write_manual src/cli/manual/main.c)
target_link_libraries(write_manual PRIVATE pdmcc_cli)
set_target_properties(write_manual PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${generated})
add_custom_command(OUTPUT pdmcc.1 DEPENDS write_manual
                   COMMAND ${CMAKE_COMMAND} -E env ASAN_OPTIONS=detect_leaks=0
                           $<TARGET_FILE:write_manual> pdmcc.1)
add_custom_target(manual ALL DEPENDS pdmcc.1)

# Installed files find the libraries of a cluster's modules without those being loaded.
set_target_properties(pdmcc pdmcc_shared PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
# Otherwise CMake pads the path with an empty entry, and the loader searches the working folder.
set_target_properties(pdmcc PROPERTIES BUILD_WITH_INSTALL_RPATH ON)
install(TARGETS pdmcc)
install(TARGETS pdmcc_shared EXPORT pdmccTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES src/pdmcc.h TYPE INCLUDE)
install(FILES ${PROJECT_BINARY_DIR}/pdmcc.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
file(READ LICENSE licence_text)
configure_file(${here}/copyright.in ${generated}/copyright @ONLY)
install(FILES ${generated}/copyright TYPE DOC)
install(FILES README.md CITATION.cff LICENSE TYPE DOC OPTIONAL)
install(DIRECTORY docs TYPE DOC)
install(DIRECTORY jobs/slurm jobs/mpirun DESTINATION ${CMAKE_INSTALL_DOCDIR}/jobs
        USE_SOURCE_PERMISSIONS)

file(RELATIVE_PATH prefix_from_pkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_PREFIX})
configure_file(${here}/pdmcc.pc.in ${generated}/pdmcc.pc @ONLY)
install(FILES ${generated}/pdmcc.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

configure_file(${here}/pdmccConfig.cmake.in ${generated}/pdmccConfig.cmake @ONLY)
write_basic_package_version_file(${generated}/pdmccConfigVersion.cmake
                                 COMPATIBILITY SameMajorVersion)
install(EXPORT pdmccTargets NAMESPACE pdmcc:: DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/pdmcc)
install(FILES ${generated}/pdmccConfig.cmake ${generated}/pdmccConfigVersion.cmake
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/pdmcc)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "the pdmcc authors")
set(CPACK_PACKAGE_DESCRIPTION "Reconstructs MRI, PET and EIT data, and denoises images, on any number
of MPI ranks. Includes the library libpdmcc and its header.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS openmpi-bin)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libopenblas0-serial | libopenblas0, libpetsc-real-dev, pkg-config")
include(CPack)
