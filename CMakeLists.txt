# The C library, for the processor that the enclosing project compiles for:
#
#     add_subdirectory(ipdelta)
#     target_link_libraries(firmware PRIVATE ipdelta::ipdelta)
#
# docs/embedded.md is the guide.
cmake_minimum_required(VERSION 3.20)
project(ipdelta LANGUAGES C)

set(IPDELTA_CARGO cargo CACHE STRING "The command that runs cargo, as a list")
set(IPDELTA_CARGO_FLAGS "" CACHE STRING "More flags for cargo, such as -Zbuild-std=core")
set(IPDELTA_RUST_TARGET "" CACHE STRING "The Rust target; by default that of the C compiler")
set(IPDELTA_PREDICTORS "" CACHE STRING "The predictors to build; by default that of the target")

include(cmake/rust_target.cmake)

set(target "${IPDELTA_RUST_TARGET}")
if(NOT target AND CMAKE_CROSSCOMPILING)
  ipdelta_rust_target(target)
endif()

set(predictors "${IPDELTA_PREDICTORS}")
if(NOT predictors)
  if(target MATCHES "^thumb")
    set(predictors thumb)
  elseif(target MATCHES "^riscv")
    set(predictors riscv)
  else()
    set(predictors all-predictors)
  endif()
endif()
list(JOIN predictors "," predictors)

set(built "${CMAKE_CURRENT_BINARY_DIR}/cargo")
set(flags --target-dir "${built}" ${IPDELTA_CARGO_FLAGS})
if(target)
  list(APPEND flags --target "${target}")
  string(APPEND built "/${target}")
endif()
set(library "${built}/device/libipdelta_capi.a")

# Cargo knows what is out of date. It optimises across crates only if it builds nothing but the
# static library.
add_custom_target(ipdelta_build
  COMMAND ${IPDELTA_CARGO} rustc --quiet --locked --package ipdelta-capi --crate-type staticlib
          --profile device --no-default-features --features "${predictors}" ${flags}
  BYPRODUCTS "${library}"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  COMMENT "Building ipdelta with cargo"
  VERBATIM)

add_library(ipdelta STATIC IMPORTED GLOBAL)
add_library(ipdelta::ipdelta ALIAS ipdelta)
add_dependencies(ipdelta ipdelta_build)
set_target_properties(ipdelta PROPERTIES
  IMPORTED_LOCATION "${library}"
  INTERFACE_INCLUDE_DIRECTORIES "${CMAKE_CURRENT_SOURCE_DIR}/crates/capi/include")
if(NOT target MATCHES "-none")
  # With an operating system the library has Rust's own, which needs these.
  find_package(Threads REQUIRED)
  target_link_libraries(ipdelta INTERFACE ${CMAKE_THREAD_LIBS_INIT} ${CMAKE_DL_LIBS})
endif()
