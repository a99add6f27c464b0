import assert from 'node:assert/strict';
import { newOwner } from 'discfs/ccm';
import { StreamDetector } from '../../dist/ccm/workers/stream-detector.js';
import { settle } from '../support/clock.js';
import { assertBetween, assertBytes, seededRandom } from '../support/data.js';
import { assertIdle, makeCache, openStream, PAGE, readAll } from '../support/stream.js';

const STEP = 16 * PAGE;

/** As a reader holds it: shared, so that the workers can have it too. */
function open(options) {
  const stream = openStream({ pages: 4096, cacheOptions: { cachePages: 2048 }, ...options });
  stream.main.convertToShared(stream.owner);
  return stream;
}

async function readAt(stream, offsets, length = STEP) {
  for (const offset of offsets) {
    assertBytes(
      await readAll(stream, offset, length),
      stream.original.subarray(offset, offset + length),
    );
    await settle();
  }
  return stream.cache.statistics();
}

const steps = (count, first = 0) =>
  Array.from({ length: count }, (_, index) => (first + index) * STEP);

describe('read-ahead', () => {
  it('stays ahead of a sequential reader with a growing window, and wastes nothing', async () => {
    const stream = open();
    const { misses, readAheadPages, readAheadPagesUsed } = await readAt(stream, steps(256));
    assert.deepEqual([misses, readAheadPages, readAheadPagesUsed], [2, 4096 - 32, 4096 - 32]);
    assert.ok(Math.max(...stream.device.ranges('read').map(([, length]) => length)) >= 8 * STEP);
  });

  it('is not thrown by reads that come out of order', async () => {
    const swapped = steps(256).map((offset, index) =>
      index < 4 ? offset : offset + [2, 0, -2, 0][index % 4] * STEP,
    );
    assertBetween((await readAt(open(), swapped)).misses, 1, 4);
  });

  it('follows two streams in one open file', async () => {
    const offsets = steps(100).flatMap((offset) => [offset, offset + 128 * STEP]);
    assert.equal((await readAt(open(), offsets)).misses, 4);
  });

  it('follows a stride, backwards too', async () => {
    for (const offsets of [
      steps(200).filter((_, index) => index % 5 === 0),
      steps(200).reverse(),
    ]) {
      assert.equal((await readAt(open(), offsets, PAGE)).misses, 3);
    }
  });

  it('leaves a random reader alone', async () => {
    const random = seededRandom(3);
    const { readAheadPages, misses } = await readAt(
      open(),
      Array.from({ length: 500 }, () => random(4096) * PAGE),
      PAGE,
    );
    assertBetween(misses, 400, 500);
    assert.ok(readAheadPages < 100, `${readAheadPages} pages`);
  });

  it('starts at once for a sequential open, or when told of reads, to the granularity', async () => {
    assert.ok((await readAt(open({ file: { sequential: true } }), [0])).readAheadPages >= 256);
    const { file, owner, device } = open();
    file.setReadAheadGranularity(256 * PAGE);
    for (const offset of [0, PAGE]) file.scheduleReadAhead(owner, offset, PAGE);
    await settle();
    assert.deepEqual(device.ranges('read'), [[2 * PAGE, 254 * PAGE]]);
    assert.throws(() => file.setReadAheadGranularity(3 * PAGE), { code: 'EINVAL' });
  });

  it('does nothing when switched off, or when it would have to wait for the lock', async () => {
    const [off, contended] = [open(), open()];
    off.map.readAhead = false;
    void contended.main.acquireExclusive(newOwner());
    for (const stream of [off, contended])
      assert.equal((await readAt(stream, steps(10))).readAheadPages, 0);
  });

  it('reports no error: the reader meets it only on the bad page', async () => {
    const stream = open();
    stream.device.failWhen(
      ({ offset, length }) => offset <= 10 * STEP && offset + length > 10 * STEP,
    );
    await readAt(stream, steps(10));
    await assert.rejects(readAll(stream, 10 * STEP, 1), { code: 'EIO' });
  });

  it('counts the pages that go unused', async () => {
    const { cache, clock } = makeCache({ cachePages: 2048 });
    const [stream, rival] = [open({ cache, clock }), open({ cache, clock })];
    const { readAheadPages, readAheadPagesUsed } = await readAt(stream, steps(40));
    rival.map.readAhead = false;
    assert.equal(
      (await readAt(rival, steps(256))).readAheadPagesWasted,
      readAheadPages - readAheadPagesUsed,
    );
    assert.ok(readAheadPages > readAheadPagesUsed);
  });

  describe('on a slow device', () => {
    const MIB = 1024 * 1024;

    /** Read-ahead arrives only once it is needed, unless `isPrompt`. */
    function openPaced({ isPrompt = false, windowBytes = 4 * MIB } = {}) {
      const jobs = [];
      const stream = open({
        pages: 8192,
        cacheOptions: { cachePages: 16384 },
        callbacks: {
          paceAt: () => ({ windowBytes, pieceBytes: 4 * STEP }),
          async readPagesAhead(_, offset, buffers, speculation) {
            jobs.push({ offset, speculation });
            if (!isPrompt && speculation.state === 'open')
              await new Promise((resolve) => speculation.watch(resolve));
            if (speculation.state === 'cancelled') throw new Error('cancelled');
            await stream.device.read(buffers, offset);
          },
        },
      });
      const inState = (state) => jobs.filter(({ speculation }) => speculation.state === state);
      return { ...stream, inState };
    }

    it('earns its window by reading, up to the pace', async () => {
      const stream = openPaced({ isPrompt: true });
      const aheadBytes = ({ readAheadPages, readAheadPagesUsed }) =>
        (readAheadPages - readAheadPagesUsed) * PAGE;
      assertBetween(aheadBytes(await readAt(stream, steps(16))), STEP, 2 * MIB);
      const ahead = aheadBytes(await readAt(stream, steps(200, 16)));
      assert.ok(ahead > 3.5 * MIB && ahead <= 4 * MIB, `${ahead} bytes`);
    });

    it('starts all its jobs at once, and promotes the one that a reader meets', async () => {
      const stream = openPaced();
      await readAt(stream, steps(64));
      assert.ok(stream.inState('open').length >= 14);
      assert.ok(stream.inState('needed').length > 0);
      assert.ok(stream.inState('needed').every(({ offset }) => offset < 64 * STEP));
    });

    it('cancels the old place after a seek, and the new one at the close', async () => {
      const stream = openPaced();
      await readAt(stream, [...steps(64), ...steps(8, 300)]);
      assert.ok(stream.inState('cancelled').length >= 14 && stream.inState('open').length > 0);
      assert.ok(stream.inState('open').every(({ offset }) => offset >= 300 * STEP));
      stream.file.uninitialize(stream.owner);
      await settle();
      assertIdle(stream.cache);
    });

    it('learns that two streams take turns', async () => {
      const stream = openPaced();
      const turns = (count, first) =>
        steps(count, first).flatMap((at) => [0, 256].flatMap((base) => steps(8, base + (8 * at) / STEP))); // prettier-ignore
      const { readAheadsCancelled } = await readAt(stream, turns(3, 0));
      assert.ok(readAheadsCancelled > 0);
      assert.equal((await readAt(stream, turns(10, 3))).readAheadsCancelled, readAheadsCancelled);
    });
  });

  it('halves its window under pressure', () => {
    let [pressure, reach, offset] = [0, 0, 0];
    const request = (_, end) => (reach = end - offset - STEP);
    const detector = new StreamDetector(
      { maxWindowBytes: 16 * STEP, pressure: () => pressure, paceAt: () => undefined, request },
      false,
    );
    for (; offset < 50 * STEP; offset += STEP) detector.observe(offset, STEP);
    assert.equal(reach, 16 * STEP);
    for (; offset < 100 * STEP; offset += STEP, pressure++) detector.observe(offset, STEP);
    assertBetween(reach, PAGE, STEP);
  });
});
