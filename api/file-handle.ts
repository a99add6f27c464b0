// What `disc.open(path)` gives.

import { CallsUnderWay } from '../base/calls.js';
import { invalid } from '../base/errors.js';
import type { Ccb } from '../fs/ccb.js';
import { bytesOf, optionsOf, wholeNumber, type Options } from './options.js';
import type { Session } from './session.js';
import { statsOf } from './stats.js';
import type { FileHandle, FileStats, ReadResult } from './types.js';

/** As in Node, for a read that brings no buffer. */
const DEFAULT_READ_BYTES = 16 * 1024;

export class OpenFile implements FileHandle {
  readonly #session: Session;
  readonly #path: string;
  readonly #file: Ccb;
  readonly #calls = new CallsUnderWay('the file', () => this.#session.release(this.#file));
  #position = 0;
  /** The latest read that uses `#position`. They take turns, as they do on a descriptor. */
  #lastInTurn: Promise<unknown> = Promise.resolve();

  constructor(session: Session, path: string, file: Ccb) {
    [this.#session, this.#path, this.#file] = [session, path, session.keep(file)];
  }

  read<T>(...args: unknown[]): Promise<ReadResult<T>> {
    return this.#call(async () => {
      const { buffer, target, position } = requestOf(args);
      const bytesRead = await (position === undefined
        ? this.#readInTurn(target)
        : this.#session.reader.readInto(this.#file, position, target));
      return { bytesRead, buffer: buffer as T };
    });
  }

  stat(options?: unknown): Promise<FileStats> {
    return this.#call(() => {
      optionsOf(options, 'stat');
      return Promise.resolve(statsOf(this.#file.fcb.node.attributes));
    });
  }

  close(): Promise<void> {
    return this.#calls.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #readInTurn(target: Uint8Array): Promise<number> {
    const reading = this.#lastInTurn.then(async () => {
      const count = await this.#session.reader.readInto(this.#file, this.#position, target);
      this.#position += count;
      return count;
    });
    this.#lastInTurn = reading.catch(() => undefined);
    return reading;
  }

  #call<T>(work: () => Promise<T>): Promise<T> {
    return this.#session.call({ path: this.#path }, () => this.#calls.run(work));
  }
}

/** Takes each of the forms of `filehandle.read`. */
function requestOf(args: unknown[]): { buffer: unknown; target: Uint8Array; position?: number } {
  const [first, second, third, fourth] = args;
  let options: Options;
  if (typeof first === 'string') throw invalid('read takes a buffer');
  if (!ArrayBuffer.isView(first)) options = optionsOf(first);
  else if (typeof second === 'object' && second) options = { ...second, buffer: first };
  else options = { buffer: first, offset: second, length: third, position: fourth };

  const buffer = options.buffer ?? Buffer.alloc(DEFAULT_READ_BYTES);
  if (!ArrayBuffer.isView(buffer)) throw invalid('read takes a buffer');
  const bytes = bytesOf(buffer as NodeJS.ArrayBufferView);
  const offset = wholeNumber('offset', options.offset ?? 0, bytes.length);
  const room = bytes.length - offset;
  const length = wholeNumber('length', options.length ?? room, room);
  const given = typeof options.position === 'bigint' ? Number(options.position) : options.position;
  const position = (given ?? -1) === -1 ? undefined : wholeNumber('position', given);
  return { buffer, target: bytes.subarray(offset, offset + length), position };
}
