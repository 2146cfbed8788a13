name: ipdelta
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
