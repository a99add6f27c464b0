// The owner's end of one decoding thread.

import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { asError, DiscfsError } from '../../../base/errors.js';
import type { Packing, StreamCodec } from '../units.js';
import type { BatchUnit, Order, Report, Result } from './protocol.js';

/** Codecs leave a buffer behind for each unit, and only a collection of young objects frees those. */
const YOUNG_GENERATION_MIB = 3;

export interface StreamEnds {
  /** Returns the next piece, which must have memory of its own, or undefined at the end. */
  read(): Promise<Uint8Array | undefined>;
  /** Takes the next piece, which is good until it has finished. It is not called again before that. */
  write(bytes: Uint8Array): Promise<void> | void;
}

export class DecoderThread {
  /** It has ended, or a codec may have left it in a state that cannot be trusted. */
  isSpent = false;
  private readonly worker = new Worker(workerPath(), {
    // The options that Node was started with may be only for the main script, as --eval is.
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MIB },
  });
  private readonly listeners = new Map<number, (report: Report) => void>();
  private lastId = 0;

  constructor() {
    this.worker.on('message', (report: Report) => this.listeners.get(report.id)?.(report));
    this.worker.on('error', (error) => this.failAll(error.message));
    this.worker.on('exit', () => this.failAll('its thread has ended'));
    this.worker.unref();
  }

  /** `input` must have memory of its own, which goes to the thread, and `output` must be shared memory. */
  decodeBatch(units: BatchUnit[], input: Uint8Array, output: Uint8Array): Promise<Result> {
    return this.run({ id: ++this.lastId, type: 'batch', units, input, output });
  }

  /** The result's output has not been written. After a failure the thread is spent. */
  async decodeStream(
    packing: Packing<StreamCodec>,
    ends: StreamEnds,
    signal: AbortSignal,
  ): Promise<Result> {
    const id = ++this.lastId;
    let failure: Error | undefined;
    const fail = (error: unknown): void => {
      failure ??= asError(error);
      this.failAll(failure.message);
    };
    const onAbort = (): void => fail(signal.reason);
    // Each end works on its next piece while the thread does.
    const readNext = (): Promise<Uint8Array | undefined> =>
      ends.read().catch((error: unknown) => {
        fail(error);
        return undefined;
      });
    let [reading, writing] = [readNext(), Promise.resolve()];
    let written: Uint8Array | undefined;
    const answer = async (report: Report): Promise<void> => {
      let input: Uint8Array | undefined;
      if (report.type === 'output') {
        await writing;
        [input, written] = [written, report.output];
        if (!failure) writing = Promise.resolve(ends.write(report.output)).catch(fail);
      } else {
        input = await reading;
        if (input && !failure) reading = readNext();
      }
      this.send({ id, type: 'reply', input });
    };
    let answers = Promise.resolve();
    signal.addEventListener('abort', onAbort);
    try {
      signal.throwIfAborted();
      const result = await this.run({ id, type: 'stream', packing }, (report) => {
        answers = answers.then(() => answer(report)).catch(fail);
      });
      await writing;
      if (failure) throw failure;
      // The libraries keep the memory of a stream that they do not finish.
      this.isSpent ||= result.faults.size > 0;
      return result;
    } catch (error) {
      await writing;
      throw failure ?? error;
    } finally {
      signal.removeEventListener('abort', onAbort);
    }
  }

  end(): void {
    this.isSpent = true;
    void this.worker.terminate();
  }

  private run(order: Order, onRequest?: (report: Report) => void): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      this.listeners.set(order.id, (report) => {
        if (report.type === 'done') resolve(report);
        else if (report.type !== 'failed') onRequest?.(report);
        else reject(new DiscfsError('EIO', `cannot decode: ${report.reason}`));
      });
      this.worker.ref();
      this.send(order);
    }).finally(() => {
      this.listeners.delete(order.id);
      if (this.listeners.size === 0) this.worker.unref();
    });
  }

  private send(order: Order): void {
    const input = 'input' in order ? order.input : undefined;
    if (!this.isSpent) this.worker.postMessage(order, input ? [input.buffer as ArrayBuffer] : []);
    else this.failAll('its thread has ended');
  }

  private failAll(reason: string): void {
    this.isSpent = true;
    for (const [id, listener] of this.listeners) listener({ id, type: 'failed', reason });
  }
}

/** The path starts at the package's root, since the commands bundle this module elsewhere. */
function workerPath(): string {
  const manifest = createRequire(import.meta.url).resolve('discfs/package.json');
  return join(manifest, '../dist/image/unpack/threads/worker.js');
}
