// The owner's end of one decoding thread.

import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Account } from '../../../base/budget.js';
import { asError, DiscfsError } from '../../../base/errors.js';
import type { Packing, StreamCodec } from '../units.js';
import type { BatchUnit, ThreadOrder, ThreadReport, Result } from './protocol.js';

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
  private readonly listeners = new Map<number, (report: ThreadReport) => void>();
  private lastId = 0;
  /** The most that it has held: neither a heap nor a codec's memory shrinks much. */
  private heldBytes = 0;
  private account: Account | undefined = undefined;

  constructor() {
    this.worker.on('message', (message: ThreadReport & { heldBytes: number }) => {
      this.heldBytes = Math.max(this.heldBytes, message.heldBytes);
      this.account?.set(this.heldBytes);
      this.listeners.get(message.id)?.(message);
    });
    this.worker.on('error', (error) => this.failAll(error.message));
    this.worker.on('exit', () => this.failAll('its thread has ended'));
    this.worker.unref();
  }

  chargeTo(account: Account): void {
    this.account?.close();
    this.account = account;
    account.set(this.heldBytes);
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
    signal.throwIfAborted();
    const id = ++this.lastId;
    const pump = new StreamPump(ends, (failure) => this.failAll(failure.message));
    const onAbort = (): void => pump.fail(signal.reason);
    signal.addEventListener('abort', onAbort);
    try {
      const result = await this.run({ id, type: 'stream', packing }, (report) =>
        pump.answer(report, (input) => this.send({ id, type: 'reply', input })),
      ).finally(() => pump.finish());
      // The libraries keep the memory of a stream that they do not finish.
      this.isSpent ||= result.faults.size > 0;
      return result;
    } finally {
      signal.removeEventListener('abort', onAbort);
    }
  }

  end(): void {
    this.isSpent = true;
    this.account?.close();
    void this.worker.terminate();
  }

  private run(order: ThreadOrder, onRequest?: (report: ThreadReport) => void): Promise<Result> {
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

  private send(order: ThreadOrder): void {
    const input = 'input' in order ? order.input : undefined;
    if (!this.isSpent) this.worker.postMessage(order, input ? [input.buffer as ArrayBuffer] : []);
    else this.failAll('its thread has ended');
  }

  private failAll(reason: string): void {
    this.isSpent = true;
    for (const [id, listener] of this.listeners) listener({ id, type: 'failed', reason });
  }
}

/** Works a stream's two ends, each on its next piece while the thread is. */
class StreamPump {
  private failure: Error | undefined = undefined;
  private reading: Promise<Uint8Array | undefined>;
  private writing = Promise.resolve();
  /** The piece that is being written. The thread gets its buffer back with the next. */
  private written: Uint8Array | undefined = undefined;
  private answers = Promise.resolve();

  constructor(
    private readonly ends: StreamEnds,
    private readonly onFailure: (failure: Error) => void,
  ) {
    this.reading = ends.read().catch(this.fail);
  }

  readonly fail = (error: unknown): undefined => {
    this.onFailure((this.failure ??= asError(error)));
  };

  /** Replies go in the order of their requests. */
  answer(report: ThreadReport, reply: (input: Uint8Array | undefined) => void): void {
    this.answers = this.answers
      .then(() => (report.type === 'output' ? this.write(report.output) : this.read()))
      .then(reply)
      .catch(this.fail);
  }

  /** Waits for the last write, and throws the first failure of either end. */
  async finish(): Promise<void> {
    await this.writing;
    if (this.failure) throw this.failure;
  }

  private async read(): Promise<Uint8Array | undefined> {
    const input = await this.reading;
    if (input && !this.failure) this.reading = this.ends.read().catch(this.fail);
    return input;
  }

  private async write(output: Uint8Array): Promise<Uint8Array | undefined> {
    await this.writing;
    const spare = this.written;
    this.written = output;
    if (!this.failure) this.writing = Promise.resolve(this.ends.write(output)).catch(this.fail);
    return spare;
  }
}

/** The path starts at the package's root, since the commands bundle this module elsewhere. */
function workerPath(): string {
  const manifest = createRequire(import.meta.url).resolve('discfs/package.json');
  return join(manifest, '../dist/image/unpack/threads/worker.js');
}
