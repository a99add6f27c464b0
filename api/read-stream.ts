// `createReadStream`. The file is opened by the first read.

import { Readable } from 'node:stream';
import { invalid } from '../base/errors.js';
import type { Ccb } from '../fs/ccb.js';
import { CHUNK_BYTES } from '../tree/reader.js';
import { encodingOf, optionsOf, wholeNumber } from './options.js';
import type { Session } from './session.js';
import type { ReadStreamOptions } from './types.js';

export function createReadStream(session: Session, path: string, given: unknown): Readable {
  const options = optionsOf(given, 'createReadStream');
  const { start = 0, end = Infinity, highWaterMark, signal } = options as ReadStreamOptions;
  if (!Number.isSafeInteger(start) || start < 0 || !(end >= start) || Math.floor(end) !== end)
    throw invalid('start and end are whole numbers, from 0 and in order');
  const chunkBytes = Math.max(1, wholeNumber('highWaterMark', highWaterMark ?? CHUNK_BYTES));
  let file: Ccb | undefined;
  let offset = start;
  const next = async (): Promise<Buffer | null> => {
    file ??= session.keep(await session.openToRead(path));
    if (stream.destroyed) return (session.release(file), null);
    // The stream may be destroyed, and its file released, between two pieces of this read.
    using held = file.retain();
    const bytes = await session.reader.read(held, offset, Math.min(chunkBytes, end + 1 - offset));
    offset += bytes.length;
    return bytes.length > 0 ? bytes : null;
  };
  const stream: Readable = new Readable({
    signal,
    highWaterMark,
    encoding: encodingOf(options),
    emitClose: options.emitClose !== false,
    read: () => {
      session.call({ path }, next).then(
        (bytes) => stream.push(bytes),
        (error: unknown) => stream.destroy(error as Error),
      );
    },
    destroy(error, done) {
      if (file) session.release(file);
      done(error);
    },
  });
  return stream;
}
