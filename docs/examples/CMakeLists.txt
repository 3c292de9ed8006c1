# Builds the example against an installed pdmcc: cmake -S . -B build && cmake --build build
cmake_minimum_required(VERSION 3.18)
project(deblur LANGUAGES C)

find_package(pdmcc REQUIRED)
add_executable(deblur deblur.c)
target_link_libraries(deblur PRIVATE pdmcc::pdmcc m)
