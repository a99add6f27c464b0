// Concurrent random operations against plain byte arrays, on a tiny cache whose device completes
// out of order and fails now and then. SEED and RUNS in the environment replay or widen a search.

import assert from 'node:assert/strict';
import { CacheManager, newOwner } from 'discfs/ccm';
import fc from 'fast-check';
import { Model } from '../../dist/ccm/trace/model.js';
import { scatter } from '../../dist/base/buffers.js';
import { assertBytes, noise } from '../support/data.js';
import { despiteFailures, Simulation } from '../support/simulation.js';
import { assertIdle, openStream, PAGE, sizesOf } from '../support/stream.js';

const CAPACITY = 40 * PAGE;
const MAX_LENGTH = 4 * PAGE;

async function holding(resource, owner, mode, work) {
  await resource[`acquire${mode}`](owner);
  return work().finally(() => resource.release(owner));
}

/** Each takes a stream, an owner, a range within the file, the simulation, and bytes to write. */
const READS = {
  async copyRead({ file, model }, owner, { offset, length }) {
    const bytes = Buffer.alloc(length);
    if (!file.tryCopyRead(owner, offset, bytes)) await file.copyRead(owner, offset, bytes);
    assertBytes(bytes, model.subarray(offset, offset + length));
  },
  async mdlRead({ file, model }, owner, { offset, length }, simulation) {
    const mdl = await file.mdlRead(owner, offset, length);
    await simulation.pause();
    assertBytes(Buffer.concat(mdl.buffers), model.subarray(offset, offset + length));
    mdl.complete();
  },
  async scan(stream, owner) {
    for (let offset = 0; offset + PAGE <= stream.map.fileSize; offset += PAGE)
      await READS.copyRead(stream, owner, { offset, length: PAGE });
  },
  async flush({ map, device, model }, owner) {
    await map.flush(owner);
    assertBytes(
      device.bytes.subarray(0, map.validDataLength),
      model.subarray(0, map.validDataLength),
      'flushed bytes',
    );
  },
};

const WRITES = {
  async copyWrite({ file, model }, owner, { offset }, _, bytes) {
    if (!file.tryCopyWrite(owner, offset, bytes)) await file.copyWrite(owner, offset, bytes);
    bytes.copy(model, offset);
  },
  async mdlWrite({ file, model }, owner, { offset, length }, simulation, bytes) {
    const mdl = await file.prepareMdlWrite(owner, offset, length);
    scatter(bytes, 0, mdl.buffers);
    await simulation.pause();
    if (length % 3 === 0) return mdl.abort();
    bytes.copy(model, offset);
    await mdl.complete();
  },
  async zero({ file, model }, owner, { offset, length }) {
    await file.zeroData(owner, offset, offset + length);
    model.fill(0, offset, offset + length);
  },
  async flushAndPurge({ map }, owner, { offset, length }) {
    await map.flush(owner, offset, length);
    assert.ok(await map.purge(owner, offset, length));
  },
  resize({ map, model, pagingIo }, owner, _range, _simulation, _bytes, { position }) {
    return holding(pagingIo, owner, 'Exclusive', async () => {
      map.setFileSizes(owner, sizesOf(position, Math.min(position, map.validDataLength)));
      model.fill(0, position);
    });
  },
};

async function usePin(stream, { kind, position, length: wanted }, simulation, bytes) {
  const { file, model, map } = stream;
  const [owner, offset] = [newOwner(), position % (CAPACITY - MAX_LENGTH)];
  const length = Math.min(1 + wanted, map.pinsWithinPage ? PAGE - (offset % PAGE) : Infinity);
  if (kind === 'flush') return map.flush(owner);
  const bcb = await file[kind in READS ? 'mapData' : 'pinRead'](owner, offset, length);
  await simulation.pause();
  assertBytes(bcb.bytes, model.subarray(offset, offset + length));
  if (bcb.isPinned) {
    noise(length, bytes.length + position).copy(model, offset);
    model.copy(bcb.bytes, 0, offset);
    bcb.setDirty(++stream.lsn);
  }
  bcb.unpin();
}

async function perform(stream, operation, simulation, bytes) {
  if (stream.map.pinAccess)
    return despiteFailures(() => usePin(stream, operation, simulation, bytes));
  const { kind, position, length } = operation;
  const owner = newOwner();
  if (kind in WRITES) await despiteFailures(() => stream.file.waitUntilICanWrite(owner, length));
  return holding(stream.main, owner, kind in WRITES ? 'Exclusive' : 'Shared', () => {
    const offset = position % (stream.map.fileSize + 1);
    const range = { offset, length: Math.min(length, stream.map.fileSize - offset) };
    // A failed write may have landed in part; doing it again under the same lock settles it.
    return despiteFailures(() =>
      (READS[kind] ?? WRITES[kind])(
        stream,
        owner,
        range,
        simulation,
        bytes.subarray(0, range.length),
        operation,
      ),
    );
  });
}

async function check({ seed, policy, writeThrough, pinsWithinPage, failingCalls, workers }) {
  const simulation = new Simulation(seed, failingCalls);
  const { clock } = simulation;
  const rules = new Model();
  const broken = [];
  const record = (event) => {
    try {
      rules.apply(event);
    } catch (error) {
      broken.push(`${event.call}: ${error.message}`);
    }
  };
  const cache = new CacheManager({ size: 16 * PAGE, policy, clock, tracer: { record } });
  const pinned = {
    stream: { pinAccess: true, pinsWithinPage },
    callbacks: { flushLogToLsn: simulation.before },
  };
  const streams = [{}, { file: { writeThrough } }, pinned].map((options) => {
    const stream = openStream({ cache, clock, size: CAPACITY, ...options });
    stream.main.release(stream.owner);
    stream.device.before = simulation.before;
    return Object.assign(stream, { model: stream.original, lsn: 0 });
  });

  const work = async () => {
    const runWorker = async (operations, worker) => {
      for (const [index, operation] of operations.entries()) {
        await perform(
          streams[operation.stream],
          operation,
          simulation,
          noise(operation.length, [worker, index]),
        );
      }
    };
    await Promise.all(workers.map(runWorker));
    for (const stream of streams) {
      const owner = newOwner();
      await holding(stream.main, owner, 'Exclusive', async () => {
        await despiteFailures(() => READS.flush(stream, owner));
        await stream.map.purge(owner);
      });
      stream.file.uninitialize(owner);
    }
    await cache.close();
  };
  await simulation.run(work(), () => cache.audit());
  assertIdle(cache);
  assert.deepEqual([cache.statistics().cachedBytes, cache.statistics().views, broken], [0, 0, []]);
}

const aligned = (max) =>
  fc.oneof(
    fc.nat(max),
    fc.nat(max / PAGE).map((pages) => pages * PAGE),
  );
const operation = fc.record({
  stream: fc.nat(2),
  kind: fc.constantFrom(...Object.keys(READS), ...Object.keys(WRITES), 'copyWrite', 'copyWrite'),
  position: aligned(CAPACITY),
  length: aligned(MAX_LENGTH - PAGE),
});

describe('the Cache Manager under random operations', function () {
  this.timeout(600_000);
  const search = (runs) =>
    fc.assert(
      fc.asyncProperty(
        fc.record({
          seed: fc.nat(),
          policy: fc.constantFrom('arc', 'lru'),
          writeThrough: fc.boolean(),
          pinsWithinPage: fc.boolean(),
          failingCalls: fc.array(fc.nat(150), { maxLength: 12 }),
          workers: fc.array(fc.array(operation, { maxLength: 40, size: 'max' }), {
            minLength: 1,
            maxLength: 6,
          }),
        }),
        check,
      ),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? runs) },
    );

  it('never deadlocks, loses no byte, keeps the rules, and leaves nothing behind', () =>
    search(60));
  it('does so in 300 runs @slow', () => search(300));
  it('does so in 3,000 runs @full', () => search(3000));
});
