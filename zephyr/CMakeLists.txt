if(CONFIG_IPDELTA)
  # Zephyr keeps the processor's flags out of CMAKE_C_FLAGS.
  set(IPDELTA_TARGET_FLAGS ${TOOLCHAIN_C_FLAGS})
  add_subdirectory(.. ipdelta)
  zephyr_link_libraries(ipdelta::ipdelta)
endif()
