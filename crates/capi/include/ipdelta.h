/* ipdelta: patches a microcontroller's flash, in place or from slot to slot, safe
 * from power cuts.
 *
 * The library allocates nothing and has no statics. docs/embedded.md is the guide. */

#ifndef IPDELTA_H
#define IPDELTA_H

/* Generated from the Rust source by: UPDATE_HEADER=1 cargo test -p ipdelta-capi */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// What `read` returns for cells that hold no valid data, as error correction finds of
// half-written words and, on some parts, of erased ones.
#define IPDELTA_FAULT 17985

// How a call ended. Errors are negative.
enum ipdelta_status
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
    // Success.
    IPDELTA_STATUS_OK = 0,
    // Success: the update was half done.
    IPDELTA_STATUS_RESUMED = 1,
    // Success: the image was the new version already.
    IPDELTA_STATUS_ALREADY_NEW = 2,
    // Only from `ipdelta_feed`: all is well so far, and the patch has more bytes.
    IPDELTA_STATUS_MORE = 3,
    // A pointer that must be set is null.
    IPDELTA_STATUS_NULL = -1,
    // The partitions overlap, are not whole sectors, or have a size that is not served.
    IPDELTA_STATUS_PARTITIONS = -2,
    // A flash callback failed. Applying the patch again carries on.
    IPDELTA_STATUS_FLASH = -3,
    // The patch's callback failed.
    IPDELTA_STATUS_UNREADABLE = -4,
    // The bytes are not a patch at all, as in an erased partition.
    IPDELTA_STATUS_NOT_A_PATCH = -5,
    // The patch is cut short, damaged or invalid.
    IPDELTA_STATUS_DAMAGED = -6,
    // The patch needs a later release, or a predictor or a codec that this build lacks.
    IPDELTA_STATUS_UNSUPPORTED = -7,
    // The patch is for a file, for sectors of another size, or for the other kind of update.
    IPDELTA_STATUS_LAYOUT = -8,
    // The old or the new image is larger than its partition.
    IPDELTA_STATUS_IMAGE_SIZE = -9,
    // The patch needs more spare sectors.
    IPDELTA_STATUS_SPARE = -10,
    // The patch needs more memory.
    IPDELTA_STATUS_MEMORY = -11,
    // No update is under way, and the patch is for some other image.
    IPDELTA_STATUS_WRONG_IMAGE = -12,
    // An update is under way, and only the patch that began it can finish it.
    IPDELTA_STATUS_WRONG_PATCH = -13,
    // Every step has run, and the image is wrong. In place, it stays half done.
    IPDELTA_STATUS_VERIFY = -14,
    // The session has failed before, or was never begun.
    IPDELTA_STATUS_STOPPED = -15,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum ipdelta_status ipdelta_status;
#else
typedef int32_t ipdelta_status;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// What the image is, to a given patch.
enum ipdelta_image
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
    // The patch's old version.
    IPDELTA_IMAGE_OLD = 0,
    // The patch's new version.
    IPDELTA_IMAGE_NEW = 1,
    // An update has begun and not finished. The image must not be run.
    IPDELTA_IMAGE_HALF_DONE = 2,
    // Some other image, and no update is under way.
    IPDELTA_IMAGE_OTHER = 3,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum ipdelta_image ipdelta_image;
#else
typedef int32_t ipdelta_image;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// A flash, its partitions, and memory to work in.
//
// Callbacks return zero on success. An erase or a program is complete when it returns. One that
// loses power may leave any bits in its own range, and must leave all others alone.
//
// Every address and length is a multiple of 32, and every buffer is aligned as `memory` is, up to
// 32 bytes.
typedef struct ipdelta_device {
    // Given to each callback.
    void *context;
    // Cells that are erased, or that a power cut has left half written, must give either any
    // bytes or `IPDELTA_FAULT`.
    int (*read)(void *context, uint32_t at, uint8_t *buffer, size_t len);
    // Erases one sector. `len` is `sector_size`.
    int (*erase)(void *context, uint32_t at, uint32_t len);
    // Programs whole, erased units: one, or several within a page of 256 bytes. `bytes` is `memory`.
    int (*program)(void *context, uint32_t at, const uint8_t *bytes, size_t len);
    // Called before each operation and each command, to feed a watchdog. May be null.
    void (*tick)(void *context);
    // The size of an erase: a power of two from 256 bytes to 1 MiB.
    uint32_t sector_size;
    // The least that can be programmed: a power of two up to the sector size.
    uint32_t unit;
    // The address of the image that is written, at the start of a sector.
    uint32_t image;
    // The room for the image, in bytes: whole sectors.
    uint32_t image_size;
    // The address of the spare sectors.
    uint32_t spare;
    // Their size in bytes: `ipdiff --spare` sectors, and at least two. Zero from slot to slot.
    uint32_t spare_size;
    // Memory that a call may overwrite. Only a session keeps anything in it between calls.
    uint8_t *memory;
    // Its size: `ipdiff --ram` to check or apply a patch, and 512 bytes for the other calls.
    // A unit above 256 bytes adds its size to both.
    size_t memory_size;
} ipdelta_device;

// A patch, in storage or at the far end of a link.
typedef struct ipdelta_patch {
    // Given to the callback.
    void *context;
    // Reads up to `len` bytes from offset `at` of the patch. Returns how many, zero if there are no
    // more, or a negative number on failure.
    //
    // Offsets ascend from zero. `ipdelta_apply` goes back once, to the end of the header.
    int32_t (*read)(void *context, uint32_t at, uint8_t *buffer, size_t len);
} ipdelta_patch;

// The slot that holds the old image, which is only read.
typedef struct ipdelta_slot {
    // Its address: a multiple of 32.
    uint32_t at;
    // Its size: a multiple of 32, and not zero.
    uint32_t size;
} ipdelta_slot;

// One transfer of a patch that is pushed. Its fields are the library's. It needs no ending.
typedef struct ipdelta_session {
    // Tells a session that has begun from zeroed memory.
    uint64_t mark;
    // The updater.
    size_t state[192];
} ipdelta_session;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Tells whether an update has begun and not finished. It is quick, and needs no patch.
//
// # Safety
//
// Each pointer is null or valid, and the callbacks do as their comments say.
ipdelta_status ipdelta_is_half_done(const struct ipdelta_device *device, bool *half_done);

// Tells what the image is. It reads the patch's header, unless the image is half done.
//
// # Safety
//
// As for `ipdelta_is_half_done`.
ipdelta_status ipdelta_state(const struct ipdelta_device *device,
                             const struct ipdelta_patch *patch,
                             ipdelta_image *image);

// Does all that `ipdelta_apply` does before its first erase, and tells how that would end.
//
// # Safety
//
// As for `ipdelta_is_half_done`.
ipdelta_status ipdelta_check(const struct ipdelta_device *device,
                             const struct ipdelta_patch *patch);

// Makes the image the new version, from the old one or from wherever this patch was stopped.
//
// It reads the patch twice. Nothing is erased until the geometry, the old image and all of the
// patch have been checked, and the update is not finished until the new image has been.
//
// # Safety
//
// As for `ipdelta_is_half_done`.
ipdelta_status ipdelta_apply(const struct ipdelta_device *device,
                             const struct ipdelta_patch *patch);

// As `ipdelta_apply`, for a link that gives the patch only once.
//
// Each frame is checked before it is used. So a damaged or broken transfer leaves the image half
// done, and a sound transfer of the same patch then finishes it.
//
// # Safety
//
// As for `ipdelta_is_half_done`.
ipdelta_status ipdelta_apply_streamed(const struct ipdelta_device *device,
                                      const struct ipdelta_patch *patch);

// As `ipdelta_apply`, from slot to slot: reads the old image in `source`, and writes the new one
// to the device's image. The patch is one of `ipdiff --flash SECTOR --slots`.
//
// # Safety
//
// As for `ipdelta_is_half_done`.
ipdelta_status ipdelta_apply_from(const struct ipdelta_device *device,
                                  const struct ipdelta_slot *source,
                                  const struct ipdelta_patch *patch);

// Begins a transfer, and touches no flash. `source` is the running slot, or null for an update in
// place. After a reset or an error, begin again and send the patch from its first byte: what is
// done is passed over.
//
// # Safety
//
// As for `ipdelta_is_half_done`. Until the last `ipdelta_feed`, `device` must stay as it is, and
// nothing else may use its memory, other calls of this library included.
ipdelta_status ipdelta_begin(struct ipdelta_session *session,
                             const struct ipdelta_device *device,
                             const struct ipdelta_slot *source);

// Takes all of the patch's next `len` bytes, and erases and programs what they make. Returns
// `IPDELTA_STATUS_MORE` until the image is the new version, and from then on how it came to be.
//
// Each frame is checked before it is used, as in `ipdelta_apply_streamed`.
//
// # Safety
//
// `session` is null, zeroed or from `ipdelta_begin`, and `bytes` is null or has `len` bytes.
ipdelta_status ipdelta_feed(struct ipdelta_session *session, const uint8_t *bytes, size_t len);

// Says in English what an `ipdelta_status` means. The string is static.
const char *ipdelta_message(int32_t status);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* IPDELTA_H */
