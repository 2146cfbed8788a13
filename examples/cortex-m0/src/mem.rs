//! The ARM run-time's copy and fill, a byte at a time.
//!
//! The compiler's own are weak symbols that take a kilobyte for the sake of speed, which is of no
//! use to a program that waits for flash.

core::arch::global_asm!(
    ".section .text.mem, \"ax\"",
    ".irp name, memcpy, memcpy4, memcpy8, memclr, memclr4, memclr8, memset",
    ".global __aeabi_\\name",
    ".type __aeabi_\\name, %function",
    ".endr",
    // r0: destination, r1: source, r2: length
    "__aeabi_memcpy: __aeabi_memcpy4: __aeabi_memcpy8:",
    "3:  subs r2, #1",
    "    bcc 2f",
    "    ldrb r3, [r1, r2]",
    "    strb r3, [r0, r2]",
    "    b 3b",
    // r0: destination, r1: length, r2: byte
    "__aeabi_memclr: __aeabi_memclr4: __aeabi_memclr8:",
    "    movs r2, #0",
    "__aeabi_memset:",
    "4:  subs r1, #1",
    "    bcc 2f",
    "    strb r2, [r0, r1]",
    "    b 4b",
    "2:  bx lr",
);
