// A decoding thread. Whatever a codec throws is taken as damage to the unit that it was given.

import { getHeapStatistics } from 'node:v8';
import { parentPort } from 'node:worker_threads';
import { asError } from '../../../base/errors.js';
import { unitDecoderOf } from '../../codecs/blocks.js';
import { verifierOf } from '../../codecs/checksums.js';
import { free } from '../../codecs/free.js';
import { streamDecoderOf, type ByteStream } from '../../codecs/streams.js';
import type { Packing, StreamCodec } from '../units.js';
import {
  PIECE_BYTES,
  type BatchUnit,
  type ThreadOrder,
  type ThreadReport,
  type Result,
} from './protocol.js';

type Decoded = Omit<Result, 'milliseconds'>;

/** For each stream, what its requests wait with, oldest first. */
const waiting = new Map<number, ((input: Uint8Array | undefined) => void)[]>();

let lastDoneMs = 0;

function send(report: ThreadReport): void {
  const memory = 'output' in report ? report.output.buffer : undefined;
  const heap = getHeapStatistics();
  const message = { ...report, heldBytes: heap.total_physical_size + heap.external_memory };
  parentPort?.postMessage(message, memory instanceof ArrayBuffer ? [memory] : []);
}

function ask(report: ThreadReport): Promise<Uint8Array | undefined> {
  send(report);
  return new Promise((resolve) => waiting.get(report.id)?.push(resolve));
}

/** Returns why the unit is damaged, if it is. */
async function decodeUnit(
  unit: BatchUnit,
  input: Uint8Array,
  target: Buffer,
): Promise<string | undefined> {
  const { codec, start, end, checksum } = unit;
  const decode = await unitDecoderOf(codec);
  const verifier = checksum && (await verifierOf(checksum));
  try {
    await decode(Buffer.from(input.buffer, start, end - start), target, unit);
    verifier?.update(target);
    verifier?.finish();
    return undefined;
  } catch (error) {
    return asError(error).message;
  }
}

/** The units start together, so that a codec can take many at once. */
async function decodeBatch({
  units,
  input,
  output: shared,
}: Extract<ThreadOrder, { type: 'batch' }>): Promise<Decoded> {
  const output = Buffer.from(shared.buffer, shared.byteOffset, shared.length);
  const started = new Map<string, { target: Buffer; fault: Promise<string | undefined> }>();
  let filled = 0;
  const decodings = units.map(async (unit) => {
    const target = output.subarray(filled, (filled += unit.size));
    const key = `${unit.start} ${unit.end} ${unit.size} ${unit.codec} ${unit.checksum?.value ?? ''}`;
    const first = started.get(key) ?? { target, fault: decodeUnit(unit, input, target) };
    started.set(key, first);
    const fault = await first.fault;
    if (first.target !== target) target.set(first.target);
    return fault;
  });
  const faults = new Map<number, string>();
  for (const [index, fault] of (await Promise.all(decodings)).entries())
    if (fault !== undefined) faults.set(index, fault);
  free(input);
  return { output, faults };
}

async function* inputOf(id: number): ByteStream {
  for (let piece; (piece = await ask({ id, type: 'input' }));) yield piece;
}

/** The last piece goes with the verdict, so that a unit is never whole before it is known to be sound. */
async function decodeStream(id: number, packing: Packing<StreamCodec>): Promise<Decoded> {
  const decode = await streamDecoderOf(packing.codec);
  const verifier = packing.checksum && (await verifierOf(packing.checksum));
  let output: Uint8Array = Buffer.allocUnsafeSlow(PIECE_BYTES);
  let [filled, total] = [0, 0];
  waiting.set(id, []);
  try {
    for await (const piece of decode(inputOf(id), packing)) {
      if ((total += piece.length) > packing.size) break;
      verifier?.update(piece);
      for (let at = 0; at < piece.length;) {
        if (filled === PIECE_BYTES) {
          output =
            (await ask({ id, type: 'output', output })) ?? Buffer.allocUnsafeSlow(PIECE_BYTES);
          filled = 0;
        }
        const part = piece.subarray(at, at + PIECE_BYTES - filled);
        output.set(part, filled);
        at += part.length;
        filled += part.length;
      }
    }
    if (total !== packing.size && packing.size < Infinity)
      throw new Error('it unpacks to the wrong size');
    verifier?.finish();
    return { output: output.subarray(0, filled), faults: new Map() };
  } catch (error) {
    return { output: new Uint8Array(), faults: new Map([[0, asError(error).message]]) };
  } finally {
    waiting.delete(id);
  }
}

parentPort?.on('message', (order: ThreadOrder) => {
  if (order.type === 'reply') return waiting.get(order.id)?.shift()?.(order.input);
  const { id } = order;
  const start = performance.now();
  const work = order.type === 'batch' ? decodeBatch(order) : decodeStream(id, order.packing);
  work.then(
    (outcome) => {
      // Two batches may be under way at once, and the time that they share counts once.
      const from = Math.max(start, lastDoneMs);
      lastDoneMs = performance.now();
      send({ id, type: 'done', ...outcome, milliseconds: lastDoneMs - from });
    },
    (error: unknown) => send({ id, type: 'failed', reason: asError(error).message }),
  );
});
