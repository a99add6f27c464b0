// System calls that may block. Each runs on the thread pool and returns a promise.
#include "addon.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <unistd.h>

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#endif

enum { MAX_PIECES = 128 };

typedef struct job {
  int64_t (*call)(const struct job *);
  int64_t argument[3], pieces, result;
  char path[PATH_MAX];
  double table[3 * MAX_PIECES];  // The second argument, if that is a Float64Array.
  napi_deferred deferred;
  napi_async_work work;
} job;

static void execute(napi_env env, void *data) {
  (void)env;
  job *self = data;
  self->result = or_errno(self->call(self));
}

static void complete(napi_env env, napi_status status, void *data) {
  job *self = data;
  napi_resolve_deferred(env, self->deferred, number(env, status ? -ECANCELED : self->result));
  napi_delete_async_work(env, self->work);
  free(self);
}

// The data of each exported function is the call that its jobs make.
static napi_value start(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  job *self = calloc(1, sizeof *self);
  if (self == NULL) return number(env, -ENOMEM);
  void *call;
  napi_get_cb_info(env, info, NULL, NULL, NULL, &call);
  self->call = call;
  for (int i = 0; i < 3; i++) self->argument[i] = integer_of(env, argv[i]);
  napi_get_value_string_utf8(env, argv[0], self->path, sizeof self->path, NULL);
  void *table;
  size_t length;
  if (napi_get_typedarray_info(env, argv[1], NULL, &length, &table, NULL, NULL) == napi_ok) {
    self->pieces = length / 3 < MAX_PIECES ? length / 3 : MAX_PIECES;
    memcpy(self->table, table, self->pieces * 3 * sizeof *self->table);
  }
  napi_value promise, name;
  napi_create_promise(env, &self->deferred, &promise);
  napi_create_string_utf8(env, "discfs:job", NAPI_AUTO_LENGTH, &name);
  napi_create_async_work(env, NULL, name, execute, complete, self, &self->work);
  napi_queue_async_work(env, self->work);
  return promise;
}

// populate(address, length): where touching the pages would raise SIGBUS, this gives EFAULT.
static int64_t populate(const job *self) {
  uintptr_t skew = self->argument[0] % sysconf(_SC_PAGESIZE);
  void *first = (void *)(uintptr_t)(self->argument[0] - skew);
  madvise(first, self->argument[1] + skew, MADV_WILLNEED);  // One large read, not one per fault.
  return madvise(first, self->argument[1] + skew, MADV_POPULATE_READ);
}

// unmap(address, length)
static int64_t unmap(const job *self) {
  return munmap((void *)(uintptr_t)self->argument[0], self->argument[1]);
}

// unmount(path, detach)
static int64_t unmount(const job *self) {
  return umount2(self->path, UMOUNT_NOFOLLOW | (self->argument[1] ? MNT_DETACH : 0));
}

// seek(fd, offset, whence)
static int64_t seek(const job *self) {
  return lseek(self->argument[0], self->argument[1], self->argument[2]);
}

// A piece is a position, an address and a length.
static int write_piece(const job *self, int64_t index) {
  const double *piece = self->table + 3 * index;
  return pwrite(self->argument[0], (void *)(uintptr_t)piece[1], piece[2], piece[0]) == piece[2];
}

// writePieces(fd, Float64Array of pieces): how many were written whole.
static int64_t write_pieces(const job *self) {
  int64_t done = 0;
  while (done < self->pieces && write_piece(self, done)) done++;
  return done;
}

// writeAndSync(fd, two pieces): the second is written, if it can be, once the first is durable.
// Returns 1, or 0 if the first was not written whole, or the sync's error.
static int64_t write_and_sync(const job *self) {
  if (!write_piece(self, 0)) return 0;
  if (fdatasync(self->argument[0]) < 0) return -1;
  write_piece(self, 1);
  return 1;
}

// startWriteBack(fd): it waits for nothing, so a failure is still there for the next sync to find.
static int64_t write_back(const job *self) {
  return sync_file_range(self->argument[0], 0, 0, SYNC_FILE_RANGE_WRITE);
}

// allocate(fd, offset, length)
static int64_t allocate(const job *self) {
  return fallocate(self->argument[0], FALLOC_FL_KEEP_SIZE, self->argument[1], self->argument[2]);
}

// punchHole(fd, offset, length)
static int64_t punch_hole(const job *self) {
  return fallocate(self->argument[0], FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE,
                   self->argument[1], self->argument[2]);
}

void export_jobs(napi_env env, napi_value exports) {
  const napi_property_descriptor jobs[] = {
      {"allocate", .method = start, .data = allocate},
      {"punchHole", .method = start, .data = punch_hole},
      {"populate", .method = start, .data = populate},
      {"unmap", .method = start, .data = unmap},
      {"unmount", .method = start, .data = unmount},
      {"seek", .method = start, .data = seek},
      {"writePieces", .method = start, .data = write_pieces},
      {"writeAndSync", .method = start, .data = write_and_sync},
      {"startWriteBack", .method = start, .data = write_back},
  };
  napi_define_properties(env, exports, sizeof jobs / sizeof *jobs, jobs);
}
