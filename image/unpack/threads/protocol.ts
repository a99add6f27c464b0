// What a decoding thread and its owner say to each other. Buffers are moved or shared, and never copied.

import type { Packing, StreamCodec } from '../units.js';

/** A stream's output comes in pieces of exactly this size, but for the last. */
export const PIECE_BYTES = 2 ** 20;

/** `start` and `end` are offsets into the batch's input. */
export interface BatchUnit extends Packing {
  start: number;
  end: number;
}

export type ThreadOrder = { id: number } &
  /** The output is shared memory. */
  (
    | { type: 'batch'; units: BatchUnit[]; input: Uint8Array; output: Uint8Array }
    /** A size of Infinity is not known. */
    | { type: 'stream'; packing: Packing<StreamCodec> }
    /** Each request of a stream gets one reply, in order. That to "input" has no bytes at the end, and that to "output" may give back a buffer. */
    | { type: 'reply'; input?: Uint8Array }
  );

export interface Result {
  /** A batch's units end to end, or a stream's last piece. */
  output: Uint8Array;
  /** Why a unit is damaged, by its index in the batch. A stream is unit 0. */
  faults: Map<number, string>;
  milliseconds: number;
}

/** It is sent with `heldBytes`, which is what its thread holds: its heap, its buffers, and the codecs' dictionaries. */
export type ThreadReport = { id: number } & (
  | { type: 'input' }
  | { type: 'output'; output: Uint8Array }
  | ({ type: 'done' } & Result)
  /** Something other than the bytes was at fault, such as a library that does not load. */
  | { type: 'failed'; reason: string }
);
