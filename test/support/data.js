import { createCipheriv, createHash } from 'node:crypto';

/** Bytes that depend only on the seed, and never repeat. */
export function noise(length, seed = 0) {
  const key = createHash('md5').update(String(seed)).digest();
  return createCipheriv('aes-128-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** A seeded source of whole numbers: `random(n)` is from 0 to n - 1. */
export function seededRandom(seed) {
  let state = noise(4, seed).readUInt32LE() || 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
}

/** Like deepEqual for buffers, but it says where they differ, and is quick about large ones. */
export function assertBytes(actual, expected, what = 'the bytes') {
  if (Buffer.compare(actual, expected) === 0) return;
  const at = expected.findIndex((byte, index) => byte !== actual[index]);
  throw new Error(
    `${what} differ at byte ${at} (${actual.length} bytes against ${expected.length})`,
  );
}

/** A bound on a cost needs a floor too, or it would pass where nothing was done or counted. */
export function assertBetween(value, least, most) {
  if (!(value >= least && value <= most)) throw new Error(`${value} is not in ${least} to ${most}`);
}
