// Seeded workloads, cut at every write to the image or the journal. SEED and SEEDS widen the search.
// A driver is { newDisk(extraBytes), assertSound(image), open, needs }; `open` is as for `mountWritable`.

import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { isPending, ManualClock } from './clock.js';
import { Crowd } from './crowd.js';
import { seededRandom } from './data.js';
import { requires } from './requirements.js';
import { describeAll, Workload } from './workload.js';
import { mountReadOnly, mountWritable } from './writable.js';

const SEED = Number(process.env.SEED ?? 1);
/** `npm test` cuts only at every so many writes. */
const QUICK_STRIDE = 23;
/** Small, so that the log wraps and blocks are used again. */
const MOUNT = { regionBytes: 16 * 1024, cacheSize: 256 * 1024 };
/** The smallest cache there is, so that metadata is evicted and a commit waits to read it. */
const CRAMPED = { ...MOUNT, cacheSize: 64 * 1024 };

async function recordOne({ newDisk, open }, name, seed, steps) {
  const [disk, clock] = [await newDisk(0), new ManualClock()];
  const volume = await mountWritable(disk, { ...MOUNT, clock, open });
  const model = new Workload(volume, disk, [seed, name], {
    tick: (ms) => clock.advance(ms),
  });
  const work = model.run(steps).then(() => model.unmount());
  while (await isPending(work)) clock.fireNext(clock.now + 10);
  await work;
  return { disk, model };
}

async function recordSeveral({ newDisk, open }, name, seed, steps) {
  const disk = await newDisk(600 * 1024);
  return { disk, model: await Crowd.record(disk, [seed, name], steps, { ...CRAMPED, open }) };
}

async function recover({ open, assertSound }, crashed, model, events) {
  const shown = await describeAll(await mountReadOnly(crashed, { open }));
  assert.equal(crashed.events.length, 0, 'a read-only mount writes nothing');
  model.assertPossible(shown, events);
  await (await mountWritable(crashed, { ...MOUNT, open })).unmount();
  assert.equal(crashed.journal, undefined);
  assert.deepEqual(await describeAll(await mountReadOnly(crashed, { open })), shown);
  await assertSound(crashed.image);
  return shown;
}

function during(what, work) {
  return work().catch((cause) => {
    throw new Error(`${what}: ${cause.message}`, { cause });
  });
}

async function crashAtWrites(driver, { disk, model }, seed, stride = 1) {
  const random = seededRandom(seed);
  assert.ok(disk.events.length > 60);
  /** Many crashes leave the very same bytes, which need recovering only once. */
  let recent = [];
  for (let count = model.firstEvent ?? 0; count <= disk.events.length; count += stride) {
    // Nothing new can be lost until the next sync, and nothing new is kept by one.
    const fates = disk.events[count - 1]?.isSync ? ['drop', 'tear'] : ['keep', 'tear'];
    for (const fate of fates) {
      await during(`after ${count} events, ${fate}`, async () => {
        const crashed = disk.after(count, fate, random);
        if (count % 8 === 0) {
          await recover(driver, crashed, model, count);
          // Recovery is cut short too.
          const again = crashed.after(random(crashed.events.length), 'tear', random);
          return recover(driver, again, model, count);
        }
        const same = recent.find(([initial]) => isDeepStrictEqual(initial, crashed.initial));
        if (same) return model.assertPossible(same[1], count);
        const shown = await recover(driver, crashed, model, count);
        recent = [[crashed.initial, shown], ...recent.slice(0, 3)];
      });
    }
  }
}

async function crashAtFsyncs(driver, name, firstSeed, seeds) {
  for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
    const { disk, model } = await during(`seed ${seed}`, () =>
      recordSeveral(driver, name, seed, 60),
    );
    assert.ok(model.promises.length > 10);
    for (const count of model.promises) {
      await during(`seed ${seed}, after ${count} events`, async () => {
        const crashed = await mountReadOnly(disk.after(count, 'drop'), driver);
        model.assertPossible(await describeAll(crashed), count);
      });
    }
    await driver.assertSound(disk.image);
  }
}

/** `name` goes into the seeds. The steps are those of one client alone, and of each of several. */
export function describeCrashes(title, name, driver, { alone, together, seeds }) {
  const SEEDS = Number(process.env.SEEDS ?? seeds);
  const cutOne = async (seed, stride) =>
    crashAtWrites(driver, await recordOne(driver, name, seed, alone), seed, stride);
  const cutSeveral = async (seed) =>
    crashAtWrites(driver, await recordSeveral(driver, name, seed, together), seed);

  describe(`a crash of ${title}`, function () {
    this.timeout(600_000);
    before(function () {
      requires(this, ...(driver.needs ?? []));
    });

    it('at some writes and fsyncs loses nothing that was promised', async () => {
      await cutOne(SEED, QUICK_STRIDE);
      await crashAtFsyncs(driver, name, SEED, 1);
    });

    it('at any write leaves all that was fsynced, no foreign bytes, and a clean check @slow', () =>
      cutOne(SEED));

    it('at any write of several clients does the same @slow', () => cutSeveral(SEED));

    it("just as any client's fsync returns loses nothing that it covered @slow", () =>
      crashAtFsyncs(driver, name, SEED, SEEDS));

    for (const seed of [SEED + 1, SEED + 2]) {
      it(`does all that with seed ${seed} too @full`, async () => {
        await cutOne(seed);
        await cutSeveral(seed);
        await crashAtFsyncs(driver, name, SEED + (seed - SEED) * SEEDS, SEEDS);
      });
    }
  });
}
