// A decoding thread. Whatever a codec throws is taken as damage to the unit that it was given.

import { parentPort } from 'node:worker_threads';
import { asError } from '../../../../base/errors.js';
import { unitDecoderOf } from '../codecs/blocks.js';
import { verifierOf } from '../codecs/checksums.js';
import { streamDecoderOf, type Pieces } from '../codecs/streams.js';
import type { Packing, StreamCodec } from '../units.js';
import { PIECE_BYTES, type BatchUnit, type Order, type Report, type Result } from './protocol.js';

type Outcome = Omit<Result, 'milliseconds'>;

/** For each stream, what its requests wait with, oldest first. */
const waiting = new Map<number, ((input: Uint8Array | undefined) => void)[]>();

function send(report: Report): void {
  parentPort?.postMessage(report, 'output' in report ? [report.output.buffer as ArrayBuffer] : []);
}

function ask(report: Report): Promise<Uint8Array | undefined> {
  send(report);
  return new Promise((resolve) => waiting.get(report.id)?.push(resolve));
}

async function decodeBatch(units: BatchUnit[], input: Uint8Array): Promise<Outcome> {
  const output = Buffer.allocUnsafeSlow(units.reduce((sum, { size }) => sum + size, 0));
  const faults = new Map<number, string>();
  const decoded = new Map<number, { unit: BatchUnit; target: Buffer }>();
  let filled = 0;
  for (const [index, unit] of units.entries()) {
    const { codec, start, end, size, checksum } = unit;
    const target = output.subarray(filled, (filled += size));
    const twin = decoded.get(start);
    if (twin?.unit.end === end && twin.unit.codec === codec && twin.unit.size === size) {
      target.set(twin.target);
      continue;
    }
    const decode = await unitDecoderOf(codec);
    const verifier = checksum && (await verifierOf(checksum));
    try {
      await decode(Buffer.from(input.buffer, start, end - start), target, unit);
      verifier?.update(target);
      verifier?.finish();
      decoded.set(start, { unit, target });
    } catch (error) {
      faults.set(index, asError(error).message);
    }
  }
  return { output, faults };
}

async function* inputOf(id: number): Pieces {
  for (let piece; (piece = await ask({ id, type: 'input' }));) yield piece;
}

/** The last piece goes with the verdict, so that a unit is never whole before it is known to be sound. */
async function decodeStream(id: number, packing: Packing<StreamCodec>): Promise<Outcome> {
  const decode = await streamDecoderOf(packing.codec);
  const verifier = packing.checksum && (await verifierOf(packing.checksum));
  let output = Buffer.allocUnsafeSlow(PIECE_BYTES);
  let [filled, total] = [0, 0];
  waiting.set(id, []);
  try {
    for await (const piece of decode(inputOf(id), packing)) {
      if ((total += piece.length) > packing.size) break;
      verifier?.update(piece);
      for (let at = 0; at < piece.length;) {
        if (filled === PIECE_BYTES) {
          await ask({ id, type: 'output', output });
          [output, filled] = [Buffer.allocUnsafeSlow(PIECE_BYTES), 0];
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

parentPort?.on('message', (order: Order) => {
  if (order.type === 'reply') return waiting.get(order.id)?.shift()?.(order.input);
  const { id } = order;
  const start = performance.now();
  const work =
    order.type === 'batch'
      ? decodeBatch(order.units, order.input)
      : decodeStream(id, order.packing);
  work.then(
    (outcome) => send({ id, type: 'done', ...outcome, milliseconds: performance.now() - start }),
    (error: unknown) => send({ id, type: 'failed', reason: asError(error).message }),
  );
});
