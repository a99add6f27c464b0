// What the two kinds of spill have in common as the origin of a slow image.

import { CHUNK_BYTES } from '../../cache/origin.js';

export abstract class SpillOrigin {
  readonly failsBySector = true;
  readonly maxRequests = 8;
  readonly maxSpeculativeRequests = 4;

  constructor(
    readonly name: string,
    readonly size: number,
  ) {}
}

/** A spill is read this much at a time. */
export const SPILL_READ_BYTES = 8 * CHUNK_BYTES;
