// `discfs`: the library. Whatever is here stays, in every later release.

/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export { check } from './check.js';
export type { CheckOptions, CheckResult, Fault, FaultKind } from './check.js';
export type { DiscInfo } from '../probe/disc.js';
export { format } from './format.js';
export type { FormatOptions } from './format.js';
export { mount } from './mount.js';
export type { Mount } from './mount.js';
export type { MountOptions } from '../server/options.js';
export { open } from './open.js';
export type { OpenOptions } from './open.js';
export type {
  Dirent,
  FileHandle,
  FileStats,
  OpenDisc,
  ReadStreamOptions,
  WritableDisc,
} from './types.js';
