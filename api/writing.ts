// The calls of `fs/promises` that write. Each is given its arguments as the caller passed them.
//
// An aborted call rejects only once it has stopped, so nothing changes after its caller has gone on.

import { Writable } from 'node:stream';
import { codeOf, DiscfsError, invalid } from '../base/errors.js';
import type { Ccb } from '../fs/ccb.js';
import { remove } from '../tree/remove.js';
import { Writer } from '../tree/writer.js';
import {
  bytesOf,
  encodingOf,
  modeOf,
  optionsOf,
  pathOf,
  switchOf,
  wholeNumber,
  writeSettingsOf,
} from './options.js';
import { ReadingCalls } from './reading.js';
import { ForeignError, type Session, type Subject } from './session.js';
import type { WritableDisc } from './types.js';

export class DiscHandle extends ReadingCalls implements Record<keyof WritableDisc, unknown> {
  readonly #session: Session;
  readonly #writer: Writer;

  constructor(session: Session) {
    super(session);
    this.#session = session;
    this.#writer = new Writer(session.reader);
  }

  async writeFile(path: string, data: unknown, given?: unknown): Promise<void> {
    const options = optionsOf(given);
    const { signal } = options;
    const [settings, encoding] = [writeSettingsOf(options, 'flag'), encodingOf(options)];
    const chunks = chunksOf(data);
    const work = async (): Promise<void> => {
      using file = await this.#writer.openFile(pathOf(path), settings);
      let offset = 0;
      for await (const chunk of chunks) {
        if (!isChunk(chunk)) throw wrongData();
        const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : bytesOf(chunk);
        await this.#writer.write(file, settings.appends ? 'end' : offset, bytes, signal);
        offset += bytes.length;
      }
      await this.#writer.finish(file, settings.flushes);
    };
    return this.#change({ path }, work, signal);
  }

  createWriteStream(path: string, given?: unknown): Writable {
    const session = this.#session;
    const options = optionsOf(given, 'createWriteStream');
    const settings = writeSettingsOf(options, 'flags');
    let offset = wholeNumber('start', options.start ?? 0);
    let file: Ccb | undefined;
    let running: Promise<void> = Promise.resolve();
    const run = (work: () => Promise<unknown>, done: (error?: Error) => void): void => {
      running = this.#change({ path }, work).then(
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
        run(
          async () => (file = session.keep(await this.#writer.openFile(pathOf(path), settings))),
          done,
        ),
      write: (bytes: Buffer, _encoding, done) => {
        const position = settings.appends ? 'end' : offset;
        offset += bytes.length;
        run(() => this.#writer.write(opened(), position, bytes), done);
      },
      final: (done) => run(() => this.#writer.finish(opened(), settings.flushes), done),
      destroy(error, done) {
        void running.then(() => {
          if (file) session.release(file);
          done(error);
        });
      },
    });
  }

  async mkdir(path: string, given?: unknown): Promise<string | undefined> {
    const isMode = typeof given === 'number' || typeof given === 'string';
    const options = optionsOf(isMode ? { mode: given } : given);
    // mkdir(2) takes neither setuid nor setgid from its caller.
    const [mode, isRecursive] = [modeOf(options, 0o777) & 0o1777, switchOf(options, 'recursive')];
    const make = (): Promise<string | undefined> =>
      this.#writer.mkdir(pathOf(path), mode, isRecursive);
    return this.#change({ path }, make, options.signal);
  }

  rename(path: string, dest: string): Promise<void> {
    return this.#change({ path, dest }, () => this.#writer.rename(pathOf(path), pathOf(dest)));
  }

  async rm(path: string, given?: unknown): Promise<void> {
    const options = optionsOf(given, 'rm');
    const { signal } = options;
    const [recursive, force] = [switchOf(options, 'recursive'), switchOf(options, 'force')];
    const work = (): Promise<void> =>
      remove(this.#session.reader, pathOf(path), { recursive, force, signal });
    return this.#change({ path }, work, signal).catch((error: unknown) => {
      // Node has a code of its own for this one refusal.
      if (codeOf(error) === 'EISDIR') Object.assign(error as Error, { code: 'ERR_FS_EISDIR' });
      throw error;
    });
  }

  sync(): Promise<void> {
    return this.#session.call({ path: '/' }, () => this.#writer.fs.sync());
  }

  #change<T>(subject: Subject, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const refuse = (): never => {
      throw new DiscfsError('EROFS', 'the image is open read-only; give { writable: true }');
    };
    return this.#session.call(subject, this.#writer.fs.volume.writable ? work : refuse, signal);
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
