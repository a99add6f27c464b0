// `open()`: an image's files for a program, with no FUSE and no mount.

import { fileURLToPath } from 'node:url';
import { invalid } from '../base/errors.js';
import { warnThrough } from '../base/warnings.js';
import { throwIfAborted } from '../base/abort.js';
import { Session } from './session.js';
import type { Abortable, OpenDisc, WritableDisc } from './types.js';
import { DiscHandle } from './writing.js';
import type { DiscOptions } from '../probe/disc.js';
import { Reader } from '../tree/reader.js';

export interface OpenOptions extends Omit<DiscOptions, 'trace' | 'signal'>, Abortable {
  /** Is told of damage that does not stop the work. By default, `process.emitWarning`. */
  onWarning?: (message: string) => void;
}

/** A path, a block device, an HTTP or `file:` URL, or the image's bytes, which are not copied. */
type ImageSource = string | URL | Uint8Array;

/** Opens an image for reading and writing. Close it, or its last changes may be lost. */
export function open(
  image: ImageSource,
  options: OpenOptions & { writable: true },
): Promise<WritableDisc>;
/** Opens an image for reading. */
export function open(image: ImageSource, options?: OpenOptions): Promise<OpenDisc>;
export async function open(image: ImageSource, options: OpenOptions = {}): Promise<OpenDisc> {
  const { signal, onWarning } = options;
  throwIfAborted(signal);
  const reader = await Reader.open(sourceOf(image), options, warnThrough(onWarning));
  if (signal?.aborted) await reader[Symbol.asyncDispose]();
  throwIfAborted(signal);
  // Which overload of a call applies depends on its options, and the calls read those themselves.
  return new DiscHandle(new Session(reader)) as WritableDisc;
}

function sourceOf(image: unknown): string | Uint8Array {
  if (image instanceof Uint8Array) return image;
  const location = image instanceof URL ? image.href : image;
  if (typeof location !== 'string') throw invalid('an image is a path, a URL or a Buffer');
  return /^file:\/\//i.test(location) ? fileURLToPath(location) : location;
}
