// One number for all of a volume's metadata: the sum of the hashes of every block of the first table
// and the bitmap, and of every file's set. Each journal record holds it, and other programs change a
// volume without a sign in its boot sector, so this is what shows that they have not.

import { nested, u64 } from '../base/layout.js';
import type { Hash } from '../fs/journal/format.js';

const MODULUS = 2 ** 48;
const MASK = BigInt(MODULUS - 1);

export interface FatCounts {
  digest: number;
}
export const FAT_COUNTS = nested(0, { digest: u64(8) });

export class Digest {
  constructor(
    private readonly hash: Hash,
    readonly counts: FatCounts = { digest: 0 },
  ) {}

  /** `position` is where the bytes lie on the volume. */
  add(bytes: Uint8Array, position: number, sign: 1 | -1 = 1): void {
    const term = sign * Number(this.hash(bytes, BigInt(position)) & MASK);
    this.counts.digest = (this.counts.digest + MODULUS + term) % MODULUS;
  }
}
