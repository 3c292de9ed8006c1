# Builds the examples against an installed pdmcc: cmake -S . -B build && cmake --build build
cmake_minimum_required(VERSION 3.18)
project(examples LANGUAGES C)

find_package(pdmcc REQUIRED)
foreach(example ct deblur)
  add_executable(${example} ${example}.c)
  target_link_libraries(${example} PRIVATE pdmcc::pdmcc m)
endforeach()
