# Sets `out` to the Rust target for what the C compiler builds, by the macros that it predefines.
#
# It sees CMAKE_C_FLAGS, the folder's add_compile_options, and the list IPDELTA_TARGET_FLAGS.
function(ipdelta_rust_target out)
  separate_arguments(flags NATIVE_COMMAND "${CMAKE_C_FLAGS}")
  get_directory_property(options COMPILE_OPTIONS)
  list(FILTER options INCLUDE REGEX "^-m")
  if(CMAKE_C_COMPILER_TARGET)
    list(APPEND flags "--target=${CMAKE_C_COMPILER_TARGET}")
  endif()
  set(empty "${CMAKE_CURRENT_BINARY_DIR}/empty.c")
  file(TOUCH "${empty}")
  execute_process(
    COMMAND "${CMAKE_C_COMPILER}" ${flags} ${options} ${IPDELTA_TARGET_FLAGS} -dM -E "${empty}"
    OUTPUT_VARIABLE macros ERROR_QUIET)

  # The linker refuses to mix the two ways of passing floats, though the library passes none.
  set(abi eabi)
  if(macros MATCHES "__ARM_PCS_VFP ")
    set(abi eabihf)
  endif()

  set(target "")
  if(macros MATCHES "__ARM_ARCH_6M__ ")
    set(target thumbv6m-none-eabi)
  elseif(macros MATCHES "__ARM_ARCH_7M__ ")
    set(target thumbv7m-none-eabi)
  elseif(macros MATCHES "__ARM_ARCH_7EM__ ")
    set(target thumbv7em-none-${abi})
  elseif(macros MATCHES "__ARM_ARCH_8M_BASE__ ")
    set(target thumbv8m.base-none-eabi)
  elseif(macros MATCHES "__ARM_ARCH_8(_1)?M_MAIN__ ")
    set(target thumbv8m.main-none-${abi})
  elseif(macros MATCHES "__riscv_xlen 32" AND NOT macros MATCHES "__riscv_32e |_abi_double ")
    if(macros MATCHES "__riscv_float_abi_single ")
      set(target riscv32imafc-unknown-none-elf)
    elseif(macros MATCHES "__riscv_mul " AND macros MATCHES "__riscv_compressed ")
      set(target riscv32imc-unknown-none-elf)
    else()
      set(target riscv32i-unknown-none-elf)
    endif()
  else()
    message(FATAL_ERROR
      "ipdelta cannot tell the processor from the flags of ${CMAKE_C_COMPILER}. Put -mcpu or "
      "-march in CMAKE_C_FLAGS, or set IPDELTA_RUST_TARGET to one of `rustc --print target-list`.")
  endif()
  message(STATUS "ipdelta: building for ${target}")
  set(${out} ${target} PARENT_SCOPE)
endfunction()
