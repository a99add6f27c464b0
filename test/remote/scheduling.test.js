import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { DiscfsError } from '../../dist/base/errors.js';
import { ChunkCache } from '../../dist/image/cache/chunk-cache.js';
import { LinkMeter } from '../../dist/image/cache/link-meter.js';
import { Chunking } from '../../dist/image/cache/origin.js';
import { TransientError } from '../../dist/image/cache/retry.js';
import { SlowImage } from '../../dist/image/cache/slow-image.js';
import { Speculation } from '../../dist/image/speculation.js';
import { assertBetween, assertBytes, noise, seededRandom } from '../support/data.js';
import { expectRange, KIB, MIB } from '../support/opened-images.js';
import { until } from '../support/process.js';

const BYTES = noise(16 * MIB + 77);

/** An image over an origin in memory. `before` can delay or fail a request, or shorten it. */
function slowImage(before, { cacheSize, memory = new ChunkCache(cacheSize), ...overrides } = {}) {
  const requests = [];
  const origin = {
    name: 'origin',
    size: BYTES.length,
    maxRequests: 4,
    maxSpeculativeRequests: 2,
    async fetch({ offset, length, signal, deliver }) {
      const request = { offset, length, signal };
      requests.push(request);
      const aborted = new Promise((_, reject) => signal.addEventListener('abort', reject));
      await Promise.race([before?.(request), aborted]);
      deliver(BYTES.subarray(offset, offset + request.length));
    },
    close: async () => {},
    ...overrides,
  };
  return { image: new SlowImage(origin, memory, 9), requests };
}

const byHand = (request) => new Promise((resolve) => (request.finish = resolve));

function speculate(image, offset, length) {
  const speculation = new Speculation();
  const read = expectRange(image, BYTES, offset, length, { speculation, isBulk: true });
  read.catch(() => undefined);
  return { speculation, read };
}

describe('the fetch scheduler', () => {
  it('sends demand past queued speculation, in disc order', async () => {
    const { image, requests } = slowImage(byHand);
    speculate(image, 0, 4 * MIB);
    await turn();
    assert.equal(requests.length, 2);
    const reads = [9, 8].map((at) => expectRange(image, BYTES, at * MIB, 100));
    await turn();
    assert.deepEqual(requests.slice(2).map(({ offset }) => offset), [8 * MIB, 9 * MIB]); // prettier-ignore
    for (const request of requests.slice(2)) request.finish();
    await Promise.all(reads);
    await image.close();
  });

  it('hurries speculation that a reader has come to need', async () => {
    const { image, requests } = slowImage((request) => request.offset < MIB && byHand(request));
    speculate(image, 0, 4 * MIB);
    const { speculation, read } = speculate(image, 8 * MIB, 100);
    await turn();
    assert.equal(requests.length, 2);
    speculation.need();
    await read;
    await image.close();
  });

  it('drops cancelled speculation, but for what another read wants', async () => {
    const { image, requests } = slowImage(byHand);
    const { speculation, read } = speculate(image, 0, 8 * MIB);
    await turn();
    const other = expectRange(image, BYTES, 0, 100);
    speculation.cancel();
    await assert.rejects(read, { code: 'ECANCELED' });
    requests[0].finish();
    await other;
    await turn();
    assert.deepEqual(requests.map(({ signal }) => signal.aborted), [false, true]); // prettier-ignore
  });

  it('fails hung reads, and later ones, when aborted', async () => {
    const { image, requests } = slowImage(byHand);
    const hung = expectRange(image, BYTES, 0, 100);
    await until(() => requests.length, 'the request');
    image.abort();
    await assert.rejects(hung, { code: 'ECANCELED' });
    await assert.rejects(expectRange(image, BYTES, MIB, 1), { code: 'ECANCELED' });
  });

  it('keeps to the few connections that an origin allows', async () => {
    let [active, refusals] = [0, 0];
    const limited = async () => {
      if (active === 2 && ++refusals) throw new TransientError('busy', 0);
      active++;
      await turn();
      active--;
    };
    const { image } = slowImage(limited, { maxRequests: 32, maxSpeculativeRequests: 16 });
    await speculate(image, 0, 16 * MIB).read;
    assert.ok(refusals > 0 && refusals < 16, `${refusals} refusals`);
  });

  it('reads the good sectors beside a bad one', async () => {
    const failBadSector = ({ offset, length }) => {
      if (offset < 6144 && offset + length > 4096) throw new DiscfsError('EIO', 'bad sector');
    };
    const { image } = slowImage(failBadSector, { failsBySector: true });
    await expectRange(image, BYTES, 0, 4096);
    await expectRange(image, BYTES, 6144, 100 * KIB);
    await assert.rejects(expectRange(image, BYTES, 4096, 1), /bad sector/);
  });

  for (const [order, place] of [
    ['forward', (step) => step],
    ['backward', (step) => 1999 - step],
    ['shuffled', (step) => (step * 733) % 2000],
  ]) {
    it(`fetches small neighbours ahead and once, read ${order}`, async () => {
      const { image, requests } = slowImage();
      let waits = 0;
      for (let step = 0; step < 2000; step++) {
        const [target, offset] = [Buffer.alloc(2000), 4 * MIB + place(step) * 2048];
        if (!image.tryRead(target, offset) && ++waits)
          await image.read([target], offset, { isBulk: false });
        assertBytes(target, BYTES.subarray(offset, offset + 2000));
        await turn();
      }
      assertBetween(waits, 1, 12);
      assertBetween(requests.length, 1, 45);
      const { bytesFetched } = image.statistics().source;
      assertBetween(bytesFetched, 2000 * 2000, 12 * MIB - 1);
    });
  }

  it('keeps the chunks of several images apart, and within one bound', async () => {
    const memory = new ChunkCache(2 * MIB);
    const contents = [1, 2, 3].map((seed) => noise(4 * MIB, `image ${seed}`));
    const images = contents.map((bytes) => {
      const fetch = async ({ offset, length, deliver }) =>
        deliver(bytes.subarray(offset, offset + length));
      return slowImage(undefined, { memory, size: bytes.length, fetch }).image;
    });
    const held = () => images.map((image) => image.statistics().staging.heldBytes);
    for (let offset = 0; offset < 4 * MIB; offset += 100_000) {
      await Promise.all(images.map((image, at) => expectRange(image, contents[at], offset, 2000)));
      const total = held().reduce((sum, bytes) => sum + bytes);
      assert.ok(total > 0 && total <= MIB, `${total} bytes`);
    }
    await images[0].close();
    assert.deepEqual(held().map(Boolean), [false, true, true]);
  });

  it('asks an origin that has a unit of its own for whole units, each once', async () => {
    const chunkBytes = 19_584;
    const chunking = new Chunking(BYTES.length, chunkBytes);
    const { image, requests } = slowImage(() => turn(), { chunking });
    const offsets = Array.from({ length: 200 }, (_, step) => ((step * 73) % 200) * 5000);
    await Promise.all(offsets.map((offset) => expectRange(image, BYTES, offset, 9000)));
    await expectRange(image, BYTES, BYTES.length - 10, 10);
    requests.sort((a, b) => a.offset - b.offset);
    for (const [at, { offset, length }] of requests.entries()) {
      assert.equal(offset % chunkBytes, 0);
      assert.ok(length % chunkBytes === 0 || offset + length === BYTES.length);
      assert.ok(offset + length <= (requests[at + 1]?.offset ?? Infinity));
    }
  });

  it('gives the right bytes whatever is read, promoted, cancelled or cut short', async () => {
    const read = fc.record({
      offset: fc.nat(3 * MIB),
      length: fc.nat(600 * KIB),
      isBulk: fc.boolean(),
      fate: fc.constantFrom('demand', 'leave', 'need', 'cancel'),
      turns: fc.nat(3),
    });
    const property = async (reads, seed, cacheSize) => {
      const random = seededRandom(seed);
      const erratic = async (request) => {
        for (let turns = random(4); turns > 0; turns--) await turn();
        if (random(3) === 0) request.length = Math.min(request.length, 4096 + random(200_000));
      };
      const { image } = slowImage(erratic, { cacheSize });
      const outcomes = [];
      for (const { offset, length, isBulk, fate, turns } of reads) {
        const speculation = fate === 'demand' ? undefined : new Speculation();
        const outcome = expectRange(image, BYTES, offset, length, { speculation, isBulk });
        outcomes.push(outcome.catch((error) => (error.code === 'ECANCELED' ? fate : error)));
        for (let left = turns; left > 0; left--) await turn();
        speculation?.[fate]?.();
      }
      for (const outcome of await Promise.all(outcomes))
        assert.equal(outcome ?? 'cancel', 'cancel');
      await image.close();
    };
    await fc.assert(fc.asyncProperty(fc.array(read, { maxLength: 40, size: 'max' }), fc.nat(), fc.constantFrom(0, 2 * MIB), property), { numRuns: 60 }); // prettier-ignore
  });
});

describe('the link meter', () => {
  /** Sends windows over a modelled link, and answers the last one's size and duration. */
  function settle(meter, latencyMs, connectionBytesPerMs, linkBytesPerMs) {
    let [now, durationMs] = [0, 0];
    for (let round = 0; round < 30; round++, now += durationMs) {
      const { windowBytes, pieceBytes } = meter;
      const count = Math.min(16, Math.ceil(windowBytes / pieceBytes));
      const timings = Array.from({ length: count }, () => meter.begin(now));
      durationMs = latencyMs + pieceBytes / Math.min(connectionBytesPerMs, linkBytesPerMs / count);
      for (const timing of timings) meter.receive(timing, pieceBytes, now + latencyMs);
      for (const timing of timings) meter.end(timing, now + durationMs);
    }
    return { windowBytes: meter.windowBytes, durationMs };
  }

  it('opens the window on a wide link, further with latency, and closes it on a narrow one', () => {
    const meter = new LinkMeter(16);
    assert.equal(settle(meter, 20, 25_000, Infinity).windowBytes, 32 * MIB);
    const narrow = settle(meter, 20, 25_000, 2500);
    assertBetween(narrow.windowBytes, 1, MIB - 1);
    assertBetween(narrow.durationMs, 20, 499);
    assert.ok(settle(new LinkMeter(16), 300, 25_000, 2500).windowBytes > 2 * narrow.windowBytes);
  });
});
