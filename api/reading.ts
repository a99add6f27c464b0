// The calls of `fs/promises` that read. Each is given its arguments as the caller passed them.

import { constants } from 'node:buffer';
import { posix } from 'node:path';
import { yieldOrAbort } from '../base/cancellation.js';
import { DiscfsError } from '../base/errors.js';
import type { Attributes } from '../fs/volume.js';
import { walk } from '../tree/extract/tree-walk.js';
import { CHUNK_BYTES, notADirectory, type Reader } from '../tree/reader.js';
import { OpenFile } from './file-handle.js';
import { encodingOf, optionsOf, recode, switchOf } from './options.js';
import type { Session } from './session.js';
import { direntOf, statsOf } from './stats.js';
import type { Dirent, FileHandle, FileStats } from './types.js';

type Name = string | Buffer;

/** Runs `work` on the file at `path`. */
function examine<T>(
  session: Session,
  path: string,
  { followsLast, signal }: { followsLast: boolean; signal: AbortSignal | undefined },
  work: (attributes: Attributes) => T | Promise<T>,
): Promise<T> {
  const find = async (checked: string): Promise<T> =>
    work((await session.reader.resolve(checked, followsLast)).attributes);
  return session.query(path, () => session.withPath(path, find), signal);
}

export async function stat(
  session: Session,
  path: string,
  given: unknown,
  followsLast: boolean,
): Promise<FileStats> {
  const { signal } = optionsOf(given, 'stat');
  return examine(session, path, { followsLast, signal }, statsOf);
}

export async function readlink(session: Session, path: string, given: unknown): Promise<Name> {
  const options = optionsOf(given);
  const encoding = encodingOf(options, 'utf8');
  return examine(session, path, { followsLast: false, signal: options.signal }, async ({ id }) =>
    recode(await session.reader.fs.readLink(id), encoding),
  );
}

export async function readdir(
  session: Session,
  path: string,
  given: unknown,
): Promise<(Name | Dirent<Name>)[]> {
  const options = optionsOf(given);
  const { signal, withFileTypes } = options;
  const [encoding, isRecursive] = [encodingOf(options, 'utf8'), switchOf(options, 'recursive')];
  const { reader } = session;
  return examine(session, path, { followsLast: true, signal }, async (top) => {
    if (top.type !== 'directory') throw notADirectory();
    const found = [];
    for await (const entry of isRecursive ? allBelow(reader, top) : reader.entries(top.id)) {
      await yieldOrAbort(signal);
      if (withFileTypes) {
        const { type } = entry.attributes ?? (await reader.fs.getAttributes(entry.id));
        const { dir, base } = posix.parse(entry.name);
        found.push(direntOf(type, recode(base, encoding), dir ? posix.join(path, dir) : path));
      } else {
        found.push(recode(entry.name, encoding));
      }
    }
    return found;
  });
}

/** Each name is a path from `top`. */
async function* allBelow(
  reader: Reader,
  top: Attributes,
): AsyncGenerator<{ name: string; id: number; attributes: Attributes }> {
  for await (const step of walk(reader, { path: '', attributes: top })) {
    if (step.kind === 'failure') throw step.error;
    const { kind, path: name, attributes } = step;
    if (kind === 'entry' && name !== '') yield { name, id: attributes.id, attributes };
  }
}

export async function readFile(session: Session, path: string, given: unknown): Promise<Name> {
  const options = optionsOf(given, 'readFile');
  const { signal } = options;
  const encoding = encodingOf(options);
  const read = async (): Promise<Name> => {
    using file = await session.openToRead(path);
    const { size } = file.fcb;
    if (size >= Math.min(2 ** 31, constants.MAX_LENGTH))
      throw new DiscfsError('EFBIG', 'the file is too large for a buffer; read it as a stream');
    let bytes = Buffer.allocUnsafe(size);
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
      await yieldOrAbort(signal);
      const piece = bytes.subarray(at, at + CHUNK_BYTES);
      const count = await session.reader.readInto(file, at, piece);
      // Another call has cut the file short.
      if (count < piece.length) bytes = bytes.subarray(0, at + count);
    }
    return encoding ? bytes.toString(encoding) : bytes;
  };
  return session.query(path, read, signal);
}

export async function openFile(
  session: Session,
  path: string,
  flags: unknown,
): Promise<FileHandle> {
  optionsOf({ flags }, 'open');
  const open = async (): Promise<FileHandle> =>
    new OpenFile(session, path, await session.openToRead(path));
  return session.call({ path }, open);
}
