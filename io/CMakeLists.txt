file(GLOB io_sources CONFIGURE_DEPENDS *.c)
add_library(pdmcc_io STATIC ${io_sources})
target_include_directories(pdmcc_io SYSTEM PUBLIC ${HDF5_INCLUDE_DIRS})
target_link_libraries(pdmcc_io PUBLIC pdmcc_core ${HDF5_C_LIBRARIES} matio)
