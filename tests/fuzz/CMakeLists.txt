# A project of its own, because all of it is compiled by clang for libFuzzer. See run.sh.
cmake_minimum_required(VERSION 3.18)
project(pdmcc_fuzz LANGUAGES C)

add_compile_options(-g -O1 -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
set(BUILD_TESTING OFF CACHE BOOL "")
add_subdirectory(../.. pdmcc EXCLUDE_FROM_ALL)

file(GLOB targets CONFIGURE_DEPENDS fuzz_*.c)
foreach(source ${targets})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source} harness.c)
  file(STRINGS ${source} uses_command_line REGEX "#include \"(cli|problems)/")
  target_link_libraries(${name} PRIVATE $<IF:$<BOOL:${uses_command_line}>,pdmcc_cli,pdmcc_io>)
  target_link_options(${name} PRIVATE -fsanitize=fuzzer,address,undefined)
endforeach()

# No parser reaches the numerical kernels, which take clang many minutes to instrument.
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS ../../decomp/*.c ../../src/operators/*.c
     ../../src/terms/*.c ../../src/solver/*.c ../../src/problems/*.c)
foreach(source ${kernels})
  get_filename_component(source ${source} ABSOLUTE)
  set_source_files_properties(${source} TARGET_DIRECTORY pdmcc_core
                              PROPERTIES COMPILE_OPTIONS "-O0;-g0;-fno-sanitize=all;-w")
endforeach()
