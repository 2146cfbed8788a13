/* Updates an nRF51 from slot to slot, with a patch that is pushed in packets.
 *
 *     0x00000 updater | 0x06000 patch | 0x0c000 running slot | 0x26000 other slot | 0x40000
 *
 * A stored patch stands in for the radio, and the debugger is told how the update has ended.
 * scripts/check-cortex-m0 runs it under QEMU. */

#include "ipdelta.h"

enum { PAGE = 1024, PATCH = 0x6000, RUNNING = 0xc000, OTHER = 0x26000, SLOT = 0x1a000, PACKET = 20 };

#define WORD(at) (*(volatile uint32_t *)(at))
enum { READY = 0x4001e400, CONFIG = 0x4001e504, ERASE_PAGE = 0x4001e508 };
enum { READ_ONLY, WRITE_ENABLE, ERASE_ENABLE };

static void store(uint32_t mode, uint32_t at, uint32_t word) {
    WORD(CONFIG) = mode;
    WORD(at) = word;
    while (!WORD(READY)) {
    }
    WORD(CONFIG) = READ_ONLY;
}

/* Addresses, lengths and buffers are aligned, so these two can move words. */
static int flash_read(void *context, uint32_t at, uint8_t *buffer, size_t len) {
    (void)context;
    for (size_t i = 0; i < len; i += 4) {
        WORD(buffer + i) = WORD(at + i);
    }
    return 0;
}

static int flash_program(void *context, uint32_t at, const uint8_t *bytes, size_t len) {
    (void)context;
    for (size_t i = 0; i < len; i += 4) {
        store(WRITE_ENABLE, at + i, WORD(bytes + i));
    }
    return 0;
}

static int flash_erase(void *context, uint32_t at, uint32_t len) {
    (void)context, (void)len;
    store(ERASE_ENABLE, ERASE_PAGE, at);
    return 0;
}

/* For `ipdiff --flash 1k --slots --ram 6656`. Neither needs a first value. */
static uint32_t memory[6656 / 4];
static ipdelta_session session;

static const ipdelta_slot running = {.at = RUNNING, .size = SLOT};

static const ipdelta_device device = {
    .read = flash_read,
    .erase = flash_erase,
    .program = flash_program,
    .sector_size = PAGE,
    .unit = 4,
    .image = OTHER,
    .image_size = SLOT,
    .memory = (uint8_t *)memory,
    .memory_size = sizeof memory,
};

static ipdelta_status update(void) {
    ipdelta_status status = ipdelta_begin(&session, &device, &running);
    if (status != IPDELTA_STATUS_OK) {
        return status;
    }
    const uint8_t *packet = (const uint8_t *)PATCH;
    while ((status = ipdelta_feed(&session, packet, PACKET)) == IPDELTA_STATUS_MORE) {
        packet += PACKET;
    }
    return status;
}

/* Semihosting's SYS_EXIT, with "application exit" or "run-time error". */
static void tell_debugger(bool succeeded) {
    register uint32_t call __asm__("r0") = 0x18;
    register uint32_t reason __asm__("r1") = succeeded ? 0x20026 : 0x20023;
    __asm__ volatile("bkpt 0xab" : : "r"(call), "r"(reason));
}

void reset(void) {
    tell_debugger(update() == IPDELTA_STATUS_OK);
    for (;;) {
    }
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {reset};
