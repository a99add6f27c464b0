// The calls of `fs/promises` that read. Each is given its arguments as the caller passed them.

import { constants } from 'node:buffer';
import { posix } from 'node:path';
import { yieldOrAbort } from '../base/cancellation.js';
import { DiscfsError } from '../base/errors.js';
import type { Attributes, NodeType } from '../fs/volume.js';
import { notADirectory, resolve } from '../tree/paths.js';
import { VolumeSource } from '../tree/sources/volume-source.js';
import { walk } from '../tree/walk.js';
import { OpenFile } from './file-handle.js';
import { encodingOf, optionsOf, pathOf, recode, switchOf } from './options.js';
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
  const find = async (): Promise<T> => {
    using _paths = await session.reader.holdPaths();
    return await work((await resolve(session.reader.fs, pathOf(path), followsLast)).attributes);
  };
  return session.query(path, find, signal);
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
    const found: (Name | Dirent<Name>)[] = [];
    const add = (below: string, type: NodeType | undefined): void => {
      if (!withFileTypes || !type) return void found.push(recode(below, encoding));
      const { dir, base } = posix.parse(below);
      found.push(direntOf(type, recode(base, encoding), dir ? posix.join(path, dir) : path));
    };
    if (isRecursive) {
      const source = new VolumeSource(reader);
      for await (const step of walk(source, source.entryOf(top, ''))) {
        await yieldOrAbort(signal);
        if (step.kind === 'failure') throw step.error;
        if (step.kind === 'entry' && step.entry.path !== '') add(step.entry.path, step.entry.type);
      }
      return found;
    }
    // A damaged file has a name all the same, so its type is not asked for unless it is wanted.
    for await (const batch of reader.list(top.id)) {
      await yieldOrAbort(signal);
      for (const { name, id, attributes } of batch)
        add(
          name,
          withFileTypes ? (attributes ?? (await reader.fs.getAttributes(id))).type : undefined,
        );
    }
    return found;
  });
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
    const bytes = await session.reader.read(file, 0, size, signal);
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
