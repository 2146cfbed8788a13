/* Updates a flash that is simulated in RAM, with a power cut on the way.
 *
 *     ipdiff --flash 4k --spare 4 --ram 8k OLD NEW -o PATCH
 *     cargo build --release -p ipdelta-capi
 *     cc -Icrates/capi/include crates/capi/example/update.c target/release/libipdelta_capi.a -o update
 *     ./update OLD PATCH RESULT
 *
 * RESULT is the image's whole partition, and so begins with NEW. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ipdelta.h"

enum { SECTOR = 4096, IMAGE_SIZE = 256 * SECTOR, SPARE_SIZE = 4 * SECTOR };

static uint8_t flash[IMAGE_SIZE + SPARE_SIZE];
static uint8_t memory[8192];

/* The power fails in the erase that brings this to zero. */
static int erases_left = 4;

static int flash_read(void *context, uint32_t at, uint8_t *buffer, size_t len) {
    (void)context;
    memcpy(buffer, flash + at, len);
    return 0;
}

static int flash_erase(void *context, uint32_t at, uint32_t len) {
    (void)context;
    bool cut = --erases_left == 0;
    memset(flash + at, cut ? 0x5a : 0xff, len);
    return cut;
}

static int flash_program(void *context, uint32_t at, const uint8_t *bytes, size_t len) {
    (void)context;
    for (size_t i = 0; i < len; i++) {
        flash[at + i] &= bytes[i];
    }
    return 0;
}

static int32_t patch_read(void *file, uint32_t at, uint8_t *buffer, size_t len) {
    if (fseek(file, (long)at, SEEK_SET) != 0) {
        return -1;
    }
    size_t count = fread(buffer, 1, len, file);
    return ferror(file) ? -1 : (int32_t)count;
}

static const ipdelta_device device = {
    .read = flash_read,
    .erase = flash_erase,
    .program = flash_program,
    .sector_size = SECTOR,
    .unit = 4,
    .image = 0,
    .image_size = IMAGE_SIZE,
    .spare = IMAGE_SIZE,
    .spare_size = SPARE_SIZE,
    .memory = memory,
    .memory_size = sizeof memory,
};

/* What a bootloader does after each reset. */
static ipdelta_status boot(const ipdelta_patch *patch) {
    static const char *const names[] = {"old", "new", "half done", "some other one"};
    ipdelta_image image;
    ipdelta_status status = ipdelta_state(&device, patch, &image);
    if (status == IPDELTA_STATUS_OK) {
        printf("boot: the image is %s\n", names[image]);
        status = ipdelta_apply(&device, patch);
    }
    printf("      %s\n", ipdelta_message(status));
    return status;
}

static FILE *open_or_exit(const char *path, const char *mode) {
    FILE *file = fopen(path, mode);
    if (!file) {
        perror(path);
        exit(1);
    }
    return file;
}

int main(int argc, char **argv) {
    if (argc != 4) {
        fputs("usage: update OLD PATCH RESULT\n", stderr);
        return 2;
    }
    FILE *old = open_or_exit(argv[1], "rb");
    memset(flash, 0xff, sizeof flash);
    if (fread(flash, 1, IMAGE_SIZE, old) < IMAGE_SIZE && ferror(old)) {
        perror(argv[1]);
        return 1;
    }

    ipdelta_patch patch = {.context = open_or_exit(argv[2], "rb"), .read = patch_read};
    ipdelta_status status = boot(&patch);
    if (status == IPDELTA_STATUS_FLASH) {
        status = boot(&patch);
    }
    if (status < 0) {
        return 1;
    }

    FILE *result = open_or_exit(argv[3], "wb");
    if (fwrite(flash, 1, IMAGE_SIZE, result) != IMAGE_SIZE || fclose(result) != 0) {
        perror(argv[3]);
        return 1;
    }
    return 0;
}
