import assert from 'node:assert/strict';
import fc from 'fast-check';
import { BlockSet } from '../../dist/udf/check/block-set.js';
import { encodeBitmap } from '../../dist/udf/structures/space-bitmap.js';

describe('a block set', () => {
  const LIMIT = 100_000;
  const block = fc.oneof(fc.nat(LIMIT), fc.constantFrom(0, 32767, 32768, 32769, 65536, LIMIT));

  it('agrees with an array, past block 2^32 too', () => {
    fc.assert(
      fc.property(
        fc.array(fc.tuple(fc.boolean(), block, block)),
        fc.constantFrom(0, 2 ** 32),
        (changes, base) => {
          const [set, model] = [new BlockSet(), Buffer.alloc(LIMIT)];
          for (const [isAdded, ...ends] of changes) {
            const [start, end] = ends.sort((a, b) => a - b);
            set[isAdded ? 'add' : 'delete'](base + start, base + end);
            model.fill(Number(isAdded), start, end);
          }
          const seen = Buffer.alloc(LIMIT, 2);
          for (const [start, end] of set.ranges(base, base + LIMIT))
            seen.fill(1, start - base, end - base);
          for (const [start, end] of set.gaps(base, base + LIMIT))
            seen.fill(0, start - base, end - base);
          return seen.equals(model);
        },
      ),
    );
  });

  it('reads back a bitmap that was written in several pieces', () => {
    const ranges = [
      [3, 9],
      [8_388_000, 8_388_416],
      [8_388_417, 17_000_001],
      [19_999_999, 20_000_000],
    ];
    const pieces = [
      ...encodeBitmap({ blockSize: 512, revision: 0x201, tagSerial: 1 }, 0, 20_000_000, ranges),
    ];
    const set = new BlockSet();
    set.load(0, Buffer.concat(pieces).subarray(24));
    assert.deepEqual([pieces.length, [...set.ranges(0, 2 ** 25)]], [3, ranges]);
  });
});
