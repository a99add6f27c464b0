// The calls of `fs/promises` that write. Each is given its arguments as the caller passed them.
//
// An aborted call rejects only once it has stopped, so nothing changes after its caller has gone on.

import { Writable } from 'node:stream';
import { yieldOrAbort } from '../base/cancellation.js';
import { codeOf, DiscfsError, invalid } from '../base/errors.js';
import { newOwner, type Resource } from '../ccm/resource.js';
import type { Ccb } from '../fs/ccb.js';
import { CHUNK_BYTES } from '../tree/reader.js';
import { remove } from '../tree/write/remove.js';
import { Writer } from '../tree/write/writer.js';
import {
  bytesOf,
  encodingOf,
  modeOf,
  openingOf,
  optionsOf,
  pathOf,
  switchOf,
  wholeNumber,
  type Opening,
  type Options,
} from './options.js';
import { ForeignError, type Session, type Subject } from './session.js';

/** How `writeFile` or a stream treats its file. */
interface Settings extends Opening {
  mode: number;
  flushes: boolean;
}

function settingsOf(options: Options, flagName: 'flag' | 'flags'): Settings {
  const [mode, flushes] = [modeOf(options, 0o666), switchOf(options, 'flush')];
  return { ...openingOf(options, flagName), mode, flushes };
}

export class WritingCalls {
  private readonly writer: Writer;
  /** Held from finding a file's end until the bytes are there, so that appends never overlap. */
  private readonly appending: Resource;

  constructor(private readonly session: Session) {
    this.writer = new Writer(session.reader);
    this.appending = session.reader.disc.cache.createResource();
  }

  async writeFile(path: string, data: unknown, given: unknown): Promise<void> {
    const options = optionsOf(given);
    const { signal } = options;
    const [settings, encoding] = [settingsOf(options, 'flag'), encodingOf(options)];
    const chunks = chunksOf(data);
    const work = async (): Promise<void> => {
      using file = await this.open(path, settings);
      let offset = 0;
      for await (const chunk of chunks) {
        if (!isChunk(chunk)) throw wrongData();
        const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : bytesOf(chunk);
        await this.write(file, settings.appends ? 'end' : offset, bytes, signal);
        offset += bytes.length;
      }
      await this.finish(file, settings);
    };
    return this.change({ path }, work, signal);
  }

  createWriteStream(path: string, given: unknown): Writable {
    const { session } = this;
    const options = optionsOf(given, 'createWriteStream');
    const settings = settingsOf(options, 'flags');
    let offset = wholeNumber('start', options.start ?? 0);
    let file: Ccb | undefined;
    let running: Promise<void> = Promise.resolve();
    const run = (work: () => Promise<unknown>, done: (error?: Error) => void): void => {
      running = this.change({ path }, work).then(
        () => process.nextTick(done),
        (error: unknown) => process.nextTick(done, error),
      );
    };
    const opened = (): Ccb => file as Ccb;
    return new Writable({
      signal: options.signal,
      highWaterMark: options.highWaterMark as number | undefined,
      defaultEncoding: encodingOf(options),
      emitClose: options.emitClose !== false,
      construct: (done) =>
        run(async () => (file = session.keep(await this.open(path, settings))), done),
      write: (bytes: Buffer, _encoding, done) => {
        const place = settings.appends ? 'end' : offset;
        offset += bytes.length;
        run(() => this.write(opened(), place, bytes), done);
      },
      final: (done) => run(() => this.finish(opened(), settings), done),
      destroy(error, done) {
        void running.then(() => {
          if (file) session.release(file);
          done(error);
        });
      },
    });
  }

  async mkdir(path: string, given: unknown): Promise<string | undefined> {
    const isMode = typeof given === 'number' || typeof given === 'string';
    const options = optionsOf(isMode ? { mode: given } : given);
    // mkdir(2) takes neither setuid nor setgid from its caller.
    const [mode, isRecursive] = [modeOf(options, 0o777) & 0o1777, switchOf(options, 'recursive')];
    const make = async (checked: string): Promise<string | undefined> => {
      if (isRecursive) return this.writer.makeDirectories(checked, mode);
      await this.writer.makeDirectory(checked, mode);
      return undefined;
    };
    return this.change({ path }, () => this.session.withPath(path, make), options.signal);
  }

  rename(path: string, dest: string): Promise<void> {
    return this.change({ path, dest }, () =>
      this.session.alone(() => this.writer.rename(pathOf(path), pathOf(dest))),
    );
  }

  async rm(path: string, given: unknown): Promise<void> {
    const { session } = this;
    const options = optionsOf(given, 'rm');
    const { signal } = options;
    const [recursive, force] = [switchOf(options, 'recursive'), switchOf(options, 'force')];
    const work = (): Promise<void> =>
      session.alone(() => remove(session.reader, pathOf(path), { recursive, force, signal }));
    return this.change({ path }, work, signal).catch((error: unknown) => {
      // Node has a code of its own for this one refusal.
      if (codeOf(error) === 'EISDIR') Object.assign(error as Error, { code: 'ERR_FS_EISDIR' });
      throw error;
    });
  }

  sync(): Promise<void> {
    return this.session.call({ path: '/' }, () => this.writer.fs.sync());
  }

  private change<T>(subject: Subject, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const refuse = (): never => {
      throw new DiscfsError('EROFS', 'the image is open read-only; give { writable: true }');
    };
    return this.session.call(subject, this.writer.fs.volume.writable ? work : refuse, signal);
  }

  private async open(path: string, { creation, mode, truncates }: Settings): Promise<Ccb> {
    const { writer } = this;
    using file = await this.session.withPath(path, (checked) =>
      writer.openFile(checked, creation, mode),
    );
    const { id, size } = file.fcb;
    // Truncating a file that is empty already still makes it newer.
    const emptied = { size: size > 0 ? 0 : undefined, modifyTime: Date.now() * 1000 };
    if (truncates) await writer.setAttributes(id, emptied);
    return file.retain();
  }

  private async write(
    file: Ccb,
    place: number | 'end',
    bytes: Uint8Array,
    signal?: AbortSignal,
  ): Promise<void> {
    using _turn = place === 'end' ? await this.appending.acquireExclusive(newOwner()) : undefined;
    const offset = place === 'end' ? file.fcb.size : place;
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
      await yieldOrAbort(signal);
      await this.writer.write(file, offset + at, bytes.subarray(at, at + CHUNK_BYTES));
    }
  }

  private async finish(file: Ccb, { flushes }: Settings): Promise<void> {
    const { fs } = this.writer;
    if (flushes) await fs.fsync(file.fcb.id);
    fs.reportWriteFailure(file);
  }
}

function isChunk(data: unknown): data is string | NodeJS.ArrayBufferView {
  return typeof data === 'string' || ArrayBuffer.isView(data);
}

function wrongData(): DiscfsError {
  return invalid('the data is a string, a buffer, or an iterable or stream of them');
}

/** Data of the wrong kind is refused at once, before the file has been truncated. */
function chunksOf(data: unknown): Iterable<unknown> | AsyncIterable<unknown> {
  if (isChunk(data)) return [data];
  const isIterable =
    typeof data === 'object' && data && (Symbol.iterator in data || Symbol.asyncIterator in data);
  if (!isIterable) throw wrongData();
  return (async function* () {
    try {
      yield* data as AsyncIterable<unknown>;
    } catch (error) {
      throw new ForeignError(error);
    }
  })();
}
