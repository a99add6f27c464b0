import assert from 'node:assert/strict';
import { Arc } from '../../dist/ccm/memory/policy/arc.js';
import { automaticCacheSize } from '../../dist/ccm/memory/sizing.js';
import { seededRandom } from '../support/data.js';
import { assertIdle, openStream, PAGE, readAll } from '../support/stream.js';

/** ARC as its paper's figure has it, on plain arrays with the oldest first. */
class PaperArc {
  t1 = [];
  t2 = [];
  b1 = [];
  b2 = [];
  p = 0;

  constructor(c) {
    this.c = c;
  }

  request(x) {
    const { t1, t2, b1, b2, c } = this;
    const list = [t1, t2, b1, b2].find((candidate) => candidate.includes(x));
    if (list === b1) this.p = Math.min(c, this.p + Math.max(1, b2.length / b1.length));
    if (list === b2) this.p = Math.max(0, this.p - Math.max(1, b1.length / b2.length));
    if (list === b1 || list === b2) this.replace(list === b2);
    if (list) return void t2.push(...list.splice(list.indexOf(x), 1));
    const total = t1.length + t2.length + b1.length + b2.length;
    if (t1.length === c) {
      t1.shift();
    } else if (t1.length + b1.length === c) {
      b1.shift();
      this.replace(false);
    } else if (total >= c) {
      if (total === 2 * c) b2.shift();
      this.replace(false);
    }
    t1.push(x);
  }

  replace(inB2) {
    const { t1, t2, b1, b2, p } = this;
    if (t1.length > 0 && (t1.length > p || (inB2 && t1.length === p) || t2.length === 0))
      b1.push(t1.shift());
    else b2.push(t2.shift());
  }
}

describe('replacement', () => {
  it('makes the same choices as the ARC of the paper', () => {
    const capacity = 32;
    const pages = [undefined];
    const facts = {
      capacity,
      locks: new Int32Array(capacity + 1),
      unreadPages: 0,
      streamOf: () => 1,
      pageOf: (frame) => pages[frame],
      wasReferenced: () => true,
    };
    const [ours, paper, random] = [new Arc(facts), new PaperArc(capacity), seededRandom(7)];
    const targets = new Set();
    for (let step = 0; step < 30_000; step++) {
      const page = random(3) === 0 ? 100 + (step % 70) : random(step % 4000 < 2000 ? 20 : 60);
      if (pages.includes(page)) ours.touch(pages.indexOf(page));
      else pages[ours.admit(1, page, pages.length <= capacity ? pages.length : 0)] = page;
      paper.request(page);
      const { t1, t2, b1, b2, p } = paper;
      assert.deepEqual(ours.statistics(), {
        t1: t1.length,
        t2: t2.length,
        b1: b1.length,
        b2: b2.length,
        p,
      });
      assert.ok([...t1, ...t2].every((held) => pages.includes(held)));
      targets.add(Math.round(p));
    }
    assert.ok(targets.size > 10, 'p has adapted');
  });

  for (const [policy, survivors] of [
    ['arc', 32],
    ['lru', 0],
  ]) {
    it(`${policy} keeps ${survivors} of 32 hot pages through a scan with read-ahead`, async () => {
      const stream = openStream({ pages: 2048, cacheOptions: { cachePages: 128, policy } });
      stream.main.convertToShared(stream.owner);
      const hot = Array.from({ length: 32 }, (_, index) => (index * 13) % 32);
      for (const page of [...hot, ...hot]) await readAll(stream, page * PAGE, PAGE);
      for (let offset = 100 * PAGE; offset < 2048 * PAGE; offset += PAGE / 2)
        await readAll(stream, offset, PAGE / 2);
      assert.equal(hot.filter((page) => stream.map.isCached(page * PAGE, PAGE)).length, survivors);
      assert.ok(stream.cache.statistics().readAheadPagesUsed > 1000);
      await stream.cache.close();
      assertIdle(stream.cache);
    });
  }

  it('sizes the cache from free memory, within a container limit', () => {
    const [MIB, GIB] = [2 ** 20, 2 ** 30];
    assert.equal(automaticCacheSize(4 * GIB, 0), 512 * MIB);
    assert.equal(automaticCacheSize(64 * GIB, 512 * MIB), 64 * MIB);
    assert.equal(automaticCacheSize(64 * GIB, 2 ** 63), GIB);
    assert.equal(automaticCacheSize(MIB, 0), 16 * MIB);
  });
});
