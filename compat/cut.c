/* Preloaded, this ends a process with exit code 5 in its CUT-th write, sync, resize or removal.
 * A write gets half-way. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

static int is_cut(void) {
    static _Atomic long count;
    return ++count == atol(getenv("CUT"));
}

static void maybe_die(void) {
    if (is_cut()) {
        _exit(5);
    }
}

ssize_t pwrite64(int file, const void *bytes, size_t len, off64_t at) {
    if (is_cut()) {
        REAL(pwrite64)(file, bytes, len / 2, at);
        _exit(5);
    }
    return REAL(pwrite64)(file, bytes, len, at);
}

int fdatasync(int file) { return maybe_die(), REAL(fdatasync)(file); }
int fsync(int file) { return maybe_die(), REAL(fsync)(file); }
int ftruncate64(int file, off64_t size) { return maybe_die(), REAL(ftruncate64)(file, size); }
int unlink(const char *path) { return maybe_die(), REAL(unlink)(path); }
