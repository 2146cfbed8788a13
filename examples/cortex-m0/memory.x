/* The bootloader's own part of the flash. src/lib.rs has the rest of the partition table. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 48K
  RAM   : ORIGIN = 0x20000000, LENGTH = 16K
}
