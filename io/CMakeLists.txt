find_package(EXPAT REQUIRED)
find_package(ZLIB REQUIRED)
file(GLOB_RECURSE io_sources CONFIGURE_DEPENDS *.c)

# Each of these four is used if it is found. Without it, formats/absent.c stands in for its sources.
find_package(PNG QUIET)
find_package(TIFF QUIET)
# Not through pkg-config, whose entry for matio would bring in the serial HDF5.
find_path(MATIO_INCLUDE_DIR matio.h)
find_library(MATIO_LIBRARY matio)
find_path(NIFTI_INCLUDE_DIR nifti2_io.h PATH_SUFFIXES nifti)
find_library(NIFTI_LIBRARY nifti2)

macro(optional_format name sources include_dir library)
  option(PDMCC_WITH_${name} "Use the ${name} library if it is found" ON)
  if(PDMCC_WITH_${name} AND ${include_dir} AND ${library})
    list(APPEND optional_includes ${${include_dir}})
    list(APPEND optional_libraries ${${library}})
  else()
    message(NOTICE "pdmcc is built without ${name}, and will refuse such files")
    list(FILTER io_sources EXCLUDE REGEX "/io/formats/(${sources})")
    set_property(SOURCE formats/absent.c APPEND PROPERTY COMPILE_DEFINITIONS PDMCC_WITHOUT_${name})
  endif()
endmacro()
optional_format(MATIO "matlab/|eit/stimulation" MATIO_INCLUDE_DIR MATIO_LIBRARY)
optional_format(NIFTI "nifti/" NIFTI_INCLUDE_DIR NIFTI_LIBRARY)
optional_format(TIFF "tiff/" TIFF_INCLUDE_DIRS TIFF_LIBRARIES)
optional_format(PNG "png\\\\.c" PNG_INCLUDE_DIRS PNG_LIBRARIES)

add_library(pdmcc_io STATIC ${io_sources})
target_include_directories(pdmcc_io SYSTEM PUBLIC ${HDF5_INCLUDE_DIRS} PRIVATE ${optional_includes})
target_link_libraries(pdmcc_io PUBLIC pdmcc_core ${HDF5_C_LIBRARIES}
                               PRIVATE ${optional_libraries} EXPAT::EXPAT ZLIB::ZLIB)

# Where Spack or conda has GNU's libiconv, its header takes the place of the C library's.
find_library(ICONV_LIBRARY iconv)
if(ICONV_LIBRARY)
  target_link_libraries(pdmcc_io PRIVATE ${ICONV_LIBRARY})
endif()
