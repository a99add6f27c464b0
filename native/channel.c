// Watches a descriptor on the event loop and hands each message to JavaScript.
//
// The listener gets the message's length (or -errno) and the microseconds since the previous one
// was handled, and returns how long to poll for the next. Polling is an active idle handle: the
// loop keeps turning, so timers and finished reads are never held up by it.
#include "addon.h"

#include <stdlib.h>
#include <unistd.h>
#include <uv.h>

enum { MESSAGES_PER_TURN = 8, POLL_NS_PER_TURN = 10000 };

typedef struct {
  uv_poll_t readable;
  uv_idle_t polling;
  int fd, users, stopped;  // The users are the two handles and the JavaScript value.
  void *buffer;
  size_t capacity;
  uint64_t handled_ns, poll_ns;
  napi_env env;
  napi_ref listener, buffer_reference;
  napi_async_context context;
} channel;

static void release(channel *self) {
  if (--self->users == 0) free(self);
}

static void on_collected(napi_env env, void *data, void *hint) {
  (void)env, (void)hint;
  release(data);
}

static void on_closed(uv_handle_t *handle) {
  channel *self = handle->data;
  if (handle == (uv_handle_t *)&self->readable) {
    napi_delete_reference(self->env, self->listener);
    napi_delete_reference(self->env, self->buffer_reference);
    napi_async_destroy(self->env, self->context);
  }
  release(self);
}

static int64_t deliver(channel *self, int64_t length) {
  napi_env env = self->env;
  napi_handle_scope scope;
  napi_value listener, receiver, result;
  int64_t poll_us = 0;
  napi_open_handle_scope(env, &scope);
  napi_value argv[] = {number(env, length), number(env, (uv_hrtime() - self->handled_ns) / 1000)};
  napi_get_reference_value(env, self->listener, &listener);
  napi_get_global(env, &receiver);
  napi_status status = napi_make_callback(env, self->context, receiver, listener, 2, argv, &result);
  if (status == napi_ok) {
    poll_us = integer_of(env, result);
  } else if (status == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &result);
    napi_fatal_exception(env, result);
  }
  napi_close_handle_scope(env, scope);
  return poll_us;
}

static void on_idle(uv_idle_t *handle);

static void drain(channel *self) {
  for (int i = 0; i < MESSAGES_PER_TURN && !self->stopped; i++) {
    int64_t length = or_errno(read(self->fd, self->buffer, self->capacity));
    if (length == -EAGAIN) return;
    if (length == -EINTR || length == -ENOENT) continue;  // ENOENT: the request was withdrawn.
    self->poll_ns = deliver(self, length) * 1000;
    self->handled_ns = uv_hrtime();
    if (self->poll_ns > 0 && !self->stopped) uv_idle_start(&self->polling, on_idle);
  }
}

static void on_idle(uv_idle_t *handle) {
  channel *self = handle->data;
  uint64_t now_ns = uv_hrtime(), turn_end_ns = now_ns + POLL_NS_PER_TURN;
  for (; now_ns < turn_end_ns; now_ns = uv_hrtime()) drain(self);
  if (now_ns >= self->handled_ns + self->poll_ns) uv_idle_stop(handle);
}

static void on_readable(uv_poll_t *handle, int status, int events) {
  (void)events;
  channel *self = handle->data;
  drain(self);
  if (status < 0 && !self->stopped) deliver(self, status);  // libuv has stopped watching.
}

// watch(fd, buffer, listener)
napi_value channel_watch(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  channel *self = calloc(1, sizeof *self);
  if (self == NULL) return number(env, -ENOMEM);
  uv_loop_t *loop;
  napi_get_uv_event_loop(env, &loop);
  self->fd = integer_of(env, argv[0]);
  int error = uv_poll_init(loop, &self->readable, self->fd);
  if (error < 0) {
    free(self);
    return number(env, error);
  }
  uv_idle_init(loop, &self->polling);
  self->readable.data = self->polling.data = self;
  self->env = env;
  self->users = 3;
  napi_value name, handle;
  napi_get_buffer_info(env, argv[1], &self->buffer, &self->capacity);
  napi_create_reference(env, argv[1], 1, &self->buffer_reference);
  napi_create_reference(env, argv[2], 1, &self->listener);
  napi_create_string_utf8(env, "discfs:channel", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, argv[2], name, &self->context);
  napi_create_external(env, self, on_collected, NULL, &handle);
  uv_poll_start(&self->readable, UV_READABLE, on_readable);
  return handle;
}

// stop(handle)
napi_value channel_stop(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  channel *self = NULL;
  if (napi_get_value_external(env, argv[0], (void **)&self) == napi_ok && !self->stopped) {
    self->stopped = 1;
    uv_close((uv_handle_t *)&self->readable, on_closed);
    uv_close((uv_handle_t *)&self->polling, on_closed);
  }
  return NULL;
}
