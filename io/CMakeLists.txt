find_package(PNG REQUIRED)
find_package(TIFF REQUIRED)
find_package(EXPAT REQUIRED)
find_package(ZLIB REQUIRED)
# Not through pkg-config, whose entry for matio would bring in the serial HDF5.
find_path(MATIO_INCLUDE_DIR matio.h REQUIRED)
find_library(MATIO_LIBRARY matio REQUIRED)
find_path(NIFTI_INCLUDE_DIR nifti2_io.h PATH_SUFFIXES nifti REQUIRED)
find_library(NIFTI_LIBRARY nifti2 REQUIRED)

file(GLOB_RECURSE io_sources CONFIGURE_DEPENDS *.c)
add_library(pdmcc_io STATIC ${io_sources})
target_include_directories(pdmcc_io SYSTEM PUBLIC ${HDF5_INCLUDE_DIRS}
                                           PRIVATE ${MATIO_INCLUDE_DIR} ${NIFTI_INCLUDE_DIR})
target_link_libraries(pdmcc_io PUBLIC pdmcc_core ${HDF5_C_LIBRARIES}
                               PRIVATE ${MATIO_LIBRARY} ${NIFTI_LIBRARY} PNG::PNG TIFF::TIFF
                                       EXPAT::EXPAT ZLIB::ZLIB)
