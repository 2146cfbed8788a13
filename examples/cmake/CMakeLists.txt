# cmake -S examples/cmake -B build --toolchain cortex-m0.cmake && cmake --build build
cmake_minimum_required(VERSION 3.21)
project(updater LANGUAGES C)

add_subdirectory(../.. ipdelta)

add_executable(updater main.c)
target_compile_options(updater PRIVATE -std=c99 -Os -Wall -Wextra -Werror -ffreestanding)
target_link_options(updater PRIVATE
  -nostdlib -T "${CMAKE_CURRENT_SOURCE_DIR}/nrf51.ld" LINKER:--gc-sections,-z,noexecstack)
target_link_libraries(updater PRIVATE ipdelta::ipdelta)
