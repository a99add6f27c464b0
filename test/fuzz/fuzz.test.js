import assert from 'node:assert/strict';
import { NEW_CHDMAN } from '../support/compressors.js';
import { FAT_TOOLS } from '../support/fat.js';
import { requires } from '../support/requirements.js';
import { fuzz, TARGETS } from './fuzz.js';

const RUNS = [
  { from: 0, cases: 300, tier: ' @slow' },
  { from: 300, cases: 1500, tier: ' @full' },
];

describe('mutated images', function () {
  this.timeout(600_000);
  for (const { from, cases, tier } of RUNS) {
    for (const target of TARGETS) {
      it(`${target}: ${cases} of them open or fail in good order${tier}`, async function () {
        requires(this, 'genisoimage', 'xorriso', 'xz', 'zstd', 'lz4', NEW_CHDMAN, ...FAT_TOOLS);
        const { failures, opened } = await fuzz(target, { from, cases });
        assert.deepEqual(failures, []);
        assert.ok(opened > cases / 10 && opened < cases, `${opened} opened`);
      });
    }
  }
});
