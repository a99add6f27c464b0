// The calls of `fs/promises` that read. Each is given its arguments as the caller passed them.

import { constants } from 'node:buffer';
import { posix } from 'node:path';
import type { Readable } from 'node:stream';
import { yieldOrAbort } from '../base/cancellation.js';
import { DiscfsError } from '../base/errors.js';
import type { Attributes, NodeType } from '../fs/volume.js';
import type { DiscInfo } from '../probe/disc.js';
import { notADirectory, resolve } from '../tree/paths.js';
import { VolumeSource } from '../tree/sources/volume-source.js';
import { walk } from '../tree/walk.js';
import { OpenFile } from './file-handle.js';
import { encodingOf, optionsOf, pathOf, recode, switchOf, type Options } from './options.js';
import { createReadStream } from './read-stream.js';
import type { Session } from './session.js';
import { direntOf, statsOf } from './stats.js';
import type { Dirent, FileHandle, FileStats, OpenDisc } from './types.js';

type Name = string | Buffer;

export class ReadingCalls implements Record<keyof OpenDisc, unknown> {
  readonly info: DiscInfo;
  readonly #session: Session;

  constructor(session: Session) {
    this.info = session.reader.disc.info;
    this.#session = session;
  }

  async stat(path: string, given?: unknown): Promise<FileStats> {
    return this.#examine(path, true, optionsOf(given, 'stat'), statsOf);
  }

  async lstat(path: string, given?: unknown): Promise<FileStats> {
    return this.#examine(path, false, optionsOf(given, 'stat'), statsOf);
  }

  async readlink(path: string, given?: unknown): Promise<Name> {
    const options = optionsOf(given);
    const encoding = encodingOf(options, 'utf8');
    return this.#examine(path, false, options, async ({ id }) =>
      recode(await this.#session.reader.fs.readLink(id), encoding),
    );
  }

  async readdir(path: string, given?: unknown): Promise<unknown[]> {
    const options = optionsOf(given);
    const { signal, withFileTypes } = options;
    const [encoding, isRecursive] = [encodingOf(options, 'utf8'), switchOf(options, 'recursive')];
    const { reader } = this.#session;
    const shown = (below: string, type: NodeType | undefined): Name | Dirent<Name> => {
      if (!withFileTypes || !type) return recode(below, encoding);
      const { dir, base } = posix.parse(below);
      return direntOf(type, recode(base, encoding), dir ? posix.join(path, dir) : path);
    };
    return this.#examine(path, true, options, async (top) => {
      if (top.type !== 'directory') throw notADirectory();
      const found = [];
      if (isRecursive) {
        const source = new VolumeSource(reader);
        for await (const step of walk(source, source.entryOf(top, ''))) {
          await yieldOrAbort(signal);
          if (step.kind === 'failure') throw step.error;
          const { path: below, type } = step.entry;
          if (step.kind === 'entry' && below !== '') found.push(shown(below, type));
        }
        return found;
      }
      for await (const batch of reader.list(top.id)) {
        await yieldOrAbort(signal);
        for (const entry of batch) {
          // A damaged file has a name all the same, so it fails only if its type is wanted.
          if (withFileTypes) entry.attributes ??= await reader.fs.getAttributes(entry.id);
          found.push(shown(entry.name, entry.attributes?.type));
        }
      }
      return found;
    });
  }

  async readFile(path: string, given?: unknown): Promise<Name> {
    const session = this.#session;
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

  createReadStream(path: string, given?: unknown): Readable {
    return createReadStream(this.#session, path, given);
  }

  async open(path: string, flags?: unknown): Promise<FileHandle> {
    const session = this.#session;
    optionsOf({ flags }, 'open');
    return session.call(
      { path },
      async () => new OpenFile(session, path, await session.openToRead(path)),
    );
  }

  close(): Promise<void> {
    return this.#session.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Runs `work` on the file at `path`. */
  #examine<T>(
    path: string,
    followsLast: boolean,
    { signal }: Options,
    work: (attributes: Attributes) => T | Promise<T>,
  ): Promise<T> {
    const { reader } = this.#session;
    const find = async (): Promise<T> => {
      using _paths = await reader.holdPaths();
      return await work((await resolve(reader.fs, pathOf(path), followsLast)).attributes);
    };
    return this.#session.query(path, find, signal);
  }
}
