// Shared by the addon's files. Every export takes numbers, strings and buffers, and returns a
// number that is -errno on failure; addon.ts owns the types and turns failures into errors.
// An address is a JavaScript number. It is only ever handed to the kernel, which checks it.
#pragma once

#include <errno.h>
#include <node_api.h>
#include <stdint.h>

#define ARGUMENTS(count)  \
  napi_value argv[count]; \
  size_t argc = count;    \
  napi_get_cb_info(env, info, &argc, argv, NULL, NULL)

static inline int64_t integer_of(napi_env env, napi_value value) {
  int64_t result = -1;
  napi_get_value_int64(env, value, &result);
  return result;
}

static inline napi_value number(napi_env env, int64_t value) {
  napi_value result = NULL;
  napi_create_int64(env, value, &result);
  return result;
}

static inline int64_t or_errno(int64_t result) { return result < 0 ? -errno : result; }

napi_value channel_watch(napi_env env, napi_callback_info info);
napi_value channel_stop(napi_env env, napi_callback_info info);
void export_jobs(napi_env env, napi_value exports);
