// Preloaded into a process, this makes the disk under FAULT_DIR full or read-only, which needs no privileges.
// The first byte of the file FAULT_SWITCH is the errno to give, or 0 for none.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

static const volatile char *fault = "";
static const char *dir;

__attribute__((constructor)) static void start(void) {
  dir = getenv("FAULT_DIR");
  fault = mmap(0, 1, PROT_READ, MAP_SHARED, openat(AT_FDCWD, getenv("FAULT_SWITCH"), O_RDONLY), 0);
}

static int refuses(const char *path, int needs_space) {
  int code = *fault;
  if (!code || (code == ENOSPC && !needs_space) || strncmp(path, dir, strlen(dir))) return 0;
  errno = code;
  return 1;
}

static int refuses_fd(int fd) {
  char name[32], path[512] = "";
  if (!*fault) return 0;
  snprintf(name, sizeof name, "/proc/self/fd/%d", fd);
  return readlink(name, path, sizeof path - 1) > 0 && refuses(path, 1);
}

#define GUARD(type, name, refusal, parameters, ...)      \
  type name parameters {                                 \
    static type(*real) parameters;                       \
    if (!real) real = dlsym(RTLD_NEXT, #name);           \
    return (refusal) ? -1 : real(__VA_ARGS__);           \
  }

GUARD(ssize_t, write, refuses_fd(fd), (int fd, const void *b, size_t n), fd, b, n)
GUARD(ssize_t, writev, refuses_fd(fd), (int fd, const struct iovec *v, int n), fd, v, n)
GUARD(ssize_t, pwrite64, refuses_fd(fd), (int fd, const void *b, size_t n, off64_t at), fd, b, n, at)
GUARD(ssize_t, pwritev64, refuses_fd(fd), (int fd, const struct iovec *v, int n, off64_t at), fd, v, n, at)
GUARD(int, mkdir, access(path, F_OK) && refuses(path, 1), (const char *path, mode_t mode), path, mode)
GUARD(int, link, refuses(to, 1), (const char *from, const char *to), from, to)
GUARD(int, rename, refuses(to, 0), (const char *from, const char *to), from, to)
GUARD(int, unlink, refuses(path, 0), (const char *path), path)
GUARD(int, rmdir, refuses(path, 0), (const char *path), path)
