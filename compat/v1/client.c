/* A bootloader written against version 1, over a flash that is a file.
 *
 * usage: client FLASH PATCH NEW         finish or make the update, and compare the image with NEW
 *        client FLASH PATCH NEW CUT     lose power in that operation, save FLASH, and exit with 5
 */

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ipdelta.h"

enum { SECTOR = 1024, IMAGE_SIZE = 32 * SECTOR, SPARE_SIZE = 8 * SECTOR };

typedef struct {
    uint8_t bytes[IMAGE_SIZE + SPARE_SIZE];
    size_t len;
} file;

static file flash, patch_file, version;
static uint8_t memory[8192];
static long operations_left = -1, ticks;

static void load(file *into, const char *path) {
    FILE *stream = fopen(path, "rb");
    assert(stream);
    memset(into->bytes, 0xff, sizeof into->bytes);
    into->len = fread(into->bytes, 1, sizeof into->bytes, stream);
    fclose(stream);
}

static int flash_read(void *context, uint32_t at, uint8_t *buffer, size_t len) {
    memcpy(buffer, ((file *)context)->bytes + at, len);
    return 0;
}

static int flash_erase(void *context, uint32_t at, uint32_t len) {
    bool cut = --operations_left == 0;
    memset(((file *)context)->bytes + at, cut ? 0x5a : 0xff, len);
    return cut;
}

static int flash_program(void *context, uint32_t at, const uint8_t *bytes, size_t len) {
    bool cut = --operations_left == 0;
    for (size_t i = 0; i < (cut ? len / 2 : len); i++) {
        assert(((file *)context)->bytes[at + i] == 0xff);
        ((file *)context)->bytes[at + i] = bytes[i];
    }
    return cut;
}

static void tick(void *context) {
    (void)context;
    ticks++;
}

static int32_t patch_read(void *context, uint32_t at, uint8_t *buffer, size_t len) {
    const file *patch = context;
    size_t count = patch->len - at < len ? patch->len - at : len;
    memcpy(buffer, patch->bytes + at, count);
    return (int32_t)count;
}

int main(int argc, char **argv) {
    assert(argc == 4 || argc == 5);
    load(&flash, argv[1]);
    load(&patch_file, argv[2]);
    load(&version, argv[3]);
    /* Without names, so that the order of the fields counts too. */
    ipdelta_device device = {&flash, flash_read, flash_erase, flash_program, tick, SECTOR, 4, 0,
                             IMAGE_SIZE, IMAGE_SIZE, SPARE_SIZE, memory, sizeof memory};
    ipdelta_patch patch = {&patch_file, patch_read}, no_patch = {&version, patch_read};

    bool half_done;
    ipdelta_image image;
    assert(ipdelta_is_half_done(&device, &half_done) == IPDELTA_STATUS_OK);
    assert(ipdelta_state(&device, &patch, &image) == IPDELTA_STATUS_OK);
    assert(half_done == (image == IPDELTA_IMAGE_HALF_DONE) && image != IPDELTA_IMAGE_OTHER);
    assert(ipdelta_check(&device, &no_patch) == IPDELTA_STATUS_NOT_A_PATCH);
    assert(ipdelta_check(NULL, &patch) == IPDELTA_STATUS_NULL);
    ipdelta_status expected = ipdelta_check(&device, &patch);
    assert(expected >= 0 && (expected != IPDELTA_STATUS_RESUMED || half_done));

    operations_left = argc == 5 ? atol(argv[4]) : -1;
    ipdelta_status status = ipdelta_apply(&device, &patch);
    if (argc == 5 && status == IPDELTA_STATUS_FLASH) {
        FILE *stream = fopen(argv[1], "wb");
        assert(stream && fwrite(flash.bytes, sizeof flash.bytes, 1, stream) && !fclose(stream));
        return 5;
    }
    assert(status == expected && ticks > 0 && *ipdelta_message(status));
    assert(memcmp(flash.bytes, version.bytes, version.len) == 0);
    assert(ipdelta_state(&device, &patch, &image) == IPDELTA_STATUS_OK);
    assert(image == IPDELTA_IMAGE_NEW);
    assert(ipdelta_apply_streamed(&device, &patch) == IPDELTA_STATUS_ALREADY_NEW);

    device.memory_size = 16;
    assert(ipdelta_check(&device, &patch) == IPDELTA_STATUS_MEMORY);
    device.sector_size = 1000;
    assert(ipdelta_check(&device, &patch) == IPDELTA_STATUS_PARTITIONS);
    return 0;
}
