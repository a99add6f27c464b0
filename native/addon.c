// System calls that Node lacks and that return at once.
#include "addon.h"

#include <limits.h>
#include <malloc.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

// mount(source, target, type, options, flags)
static napi_value mount_fuse(napi_env env, napi_callback_info info) {
  ARGUMENTS(5);
  char text[4][PATH_MAX];
  for (int i = 0; i < 4; i++) {
    size_t length = 0;
    napi_status status = napi_get_value_string_utf8(env, argv[i], text[i], PATH_MAX, &length);
    if (status != napi_ok || length >= PATH_MAX - 4) return number(env, -ENAMETOOLONG);
  }
  unsigned long flags = MS_NOSUID | MS_NODEV | MS_NOATIME | integer_of(env, argv[4]);
  return number(env, or_errno(mount(text[0], text[1], text[2], flags, text[3])));
}

// socketPair(Int32Array of two)
static napi_value socket_pair(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  void *ends = NULL;
  napi_get_typedarray_info(env, argv[0], NULL, NULL, &ends, NULL, NULL);
  return number(env, or_errno(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends)));
}

// receiveDescriptor(socket)
static napi_value receive_descriptor(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  char byte;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
  struct iovec data = {&byte, 1};
  struct msghdr message = {
      .msg_iov = &data, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
  if (recvmsg(integer_of(env, argv[0]), &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) < 0)
    return number(env, -errno);
  struct cmsghdr *header = CMSG_FIRSTHDR(&message);
  if (header == NULL || header->cmsg_type != SCM_RIGHTS) return number(env, -EPROTO);
  int descriptor;
  memcpy(&descriptor, CMSG_DATA(header), sizeof descriptor);
  return number(env, descriptor);
}

// addressOf(buffer)
static napi_value address_of(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  void *data = NULL;
  napi_get_buffer_info(env, argv[0], &data, NULL);
  return number(env, (uintptr_t)data);
}

// adviseHugePages(buffer)
static napi_value advise_huge_pages(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  void *data = NULL;
  size_t length = 0;
  napi_get_buffer_info(env, argv[0], &data, &length);
  uintptr_t skew = (uintptr_t)data % sysconf(_SC_PAGESIZE);
  return number(env, or_errno(madvise((char *)data - skew, length, MADV_HUGEPAGE)));
}

// releaseMemory(buffer): the whole pages within it go back to the system, and then read as zeros.
static napi_value release_memory(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  void *data = NULL;
  size_t length = 0, page = sysconf(_SC_PAGESIZE);
  napi_get_buffer_info(env, argv[0], &data, &length);
  size_t skip = -(uintptr_t)data % page;
  if (length > skip) madvise((char *)data + skip, (length - skip) / page * page, MADV_DONTNEED);
  return NULL;
}

// writeSpans(fd, Float64Array of address and length pairs, count)
static napi_value write_spans(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  double *table = NULL;
  size_t size = 0, count = integer_of(env, argv[2]);
  napi_get_typedarray_info(env, argv[1], NULL, &size, (void **)&table, NULL, NULL);
  if (count > IOV_MAX || count * 2 > size) return number(env, -EINVAL);
  struct iovec spans[IOV_MAX];
  for (size_t i = 0; i < count; i++)
    spans[i] = (struct iovec){(void *)(uintptr_t)table[2 * i], (size_t)table[2 * i + 1]};
  return number(env, or_errno(writev(integer_of(env, argv[0]), spans, count)));
}

// readCached(fd, buffer, position): reads only what the host's page cache already holds.
static napi_value read_cached(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  struct iovec target = {NULL, 0};
  napi_get_buffer_info(env, argv[1], &target.iov_base, &target.iov_len);
  int64_t position = integer_of(env, argv[2]);
  return number(env, or_errno(preadv2(integer_of(env, argv[0]), &target, 1, position, RWF_NOWAIT)));
}

// lock(fd, exclusive)
static napi_value lock(napi_env env, napi_callback_info info) {
  ARGUMENTS(2);
  int operation = integer_of(env, argv[1]) ? LOCK_EX : LOCK_SH;
  return number(env, or_errno(flock(integer_of(env, argv[0]), operation | LOCK_NB)));
}

// map(fd, position, length)
static napi_value map(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  void *address = mmap(NULL, integer_of(env, argv[2]), PROT_READ, MAP_SHARED,
                       integer_of(env, argv[0]), integer_of(env, argv[1]));
  return number(env, address == MAP_FAILED ? -errno : (int64_t)(uintptr_t)address);
}

// isResident(fd, fileEnd, address, length): the file still reaches fileEnd, and the mapped range
// is in memory.
static napi_value is_resident(napi_env env, napi_callback_info info) {
  ARGUMENTS(4);
  struct stat file;
  if (fstat(integer_of(env, argv[0]), &file) < 0 || file.st_size < integer_of(env, argv[1]))
    return number(env, 0);
  unsigned char present[1024];
  uintptr_t page = sysconf(_SC_PAGESIZE), address = integer_of(env, argv[2]);
  size_t count = (address % page + integer_of(env, argv[3]) + page - 1) / page;
  if (count > sizeof present || mincore((void *)(address - address % page), count * page, present))
    return number(env, 0);
  while (count > 0 && present[count - 1] & 1) count--;
  return number(env, count == 0);
}

// keepFreedMemory(keep): what glibc hands back at once, it must fault in again for the next buffer.
static napi_value keep_freed_memory(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
#ifdef M_TRIM_THRESHOLD
  int keeps = integer_of(env, argv[0]) != 0;
  mallopt(M_MMAP_THRESHOLD, keeps ? 4 << 20 : 64 << 10);
  mallopt(M_TOP_PAD, keeps ? 4 << 20 : 128 << 10);
  mallopt(M_TRIM_THRESHOLD, keeps ? 32 << 20 : 256 << 10);
#endif
  return NULL;
}

// pageSize()
static napi_value page_size(napi_env env, napi_callback_info info) {
  (void)info;
  return number(env, sysconf(_SC_PAGESIZE));
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      {"mount", .method = mount_fuse},
      {"socketPair", .method = socket_pair},
      {"receiveDescriptor", .method = receive_descriptor},
      {"addressOf", .method = address_of},
      {"adviseHugePages", .method = advise_huge_pages},
      {"releaseMemory", .method = release_memory},
      {"writeSpans", .method = write_spans},
      {"readCached", .method = read_cached},
      {"lock", .method = lock},
      {"map", .method = map},
      {"isResident", .method = is_resident},
      {"watch", .method = channel_watch},
      {"stop", .method = channel_stop},
      {"pageSize", .method = page_size},
      {"keepFreedMemory", .method = keep_freed_memory},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  export_jobs(env, exports);
  return exports;
}
