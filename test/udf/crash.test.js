// Seeded workloads, cut at every write to the image or the journal. SEED and SEEDS widen the search.

import assert from 'node:assert/strict';
import { isPending, ManualClock } from '../support/clock.js';
import { Crowd } from '../support/crowd.js';
import { seededRandom } from '../support/data.js';
import { describeAll, Workload } from '../support/workload.js';
import { assertSound, mountReadOnly, mountWritable, newDisk } from '../support/writable.js';

const SEED = Number(process.env.SEED ?? 1);
const SEEDS = Number(process.env.SEEDS ?? 12);
const VOLUMES = [
  { revision: '1.50', blockSize: 512, size: 400 * 1024 },
  { revision: '2.01', blockSize: 1024, size: 512 * 1024 },
  { revision: '2.60', blockSize: 2048, size: 1200 * 1024 },
];
/** Small, so that the log wraps and blocks are used again. */
const MOUNT = { regionBytes: 16 * 1024, cacheSize: 256 * 1024 };
/** The smallest cache there is, so that metadata is evicted and a commit waits to read it. */
const CRAMPED = { ...MOUNT, cacheSize: 64 * 1024 };

async function recordOne({ size, ...options }) {
  const [disk, clock] = [await newDisk(size, options), new ManualClock()];
  const volume = await mountWritable(disk, { ...MOUNT, clock });
  const model = new Workload(volume, disk, [SEED, options.revision], {
    tick: (ms) => clock.advance(ms),
  });
  const work = model.run(130).then(() => model.unmount());
  while (await isPending(work)) clock.fireNext(clock.now + 10);
  await work;
  return { disk, model };
}

async function recordSeveral({ size, ...options }, seed, steps) {
  const disk = await newDisk(size + 600 * 1024, options);
  return { disk, model: await Crowd.record(disk, [seed, options.revision], steps, CRAMPED) };
}

async function recover(crashed, model, events) {
  const shown = await describeAll(await mountReadOnly(crashed));
  assert.equal(crashed.events.length, 0, 'a read-only mount writes nothing');
  model.assertPossible(shown, events);
  await (await mountWritable(crashed, MOUNT)).unmount();
  assert.equal(crashed.journal, undefined);
  assert.deepEqual(await describeAll(await mountReadOnly(crashed)), shown);
  await assertSound(crashed.image);
}

function during(what, work) {
  return work().catch((cause) => {
    throw new Error(`${what}: ${cause.message}`, { cause });
  });
}

async function crashAtEveryWrite({ disk, model }) {
  const random = seededRandom(SEED);
  assert.ok(disk.events.length > 100);
  for (let count = model.firstEvent ?? 0; count <= disk.events.length; count++) {
    // Nothing new can be lost until the next sync, and nothing new is kept by one.
    const fates = disk.events[count - 1]?.isSync ? ['drop', 'tear'] : ['keep', 'tear'];
    for (const fate of fates) {
      await during(`after ${count} events, ${fate}`, async () => {
        const crashed = disk.after(count, fate, random);
        await recover(crashed, model, count);
        // Recovery is cut short too.
        if (count % 8 === 0)
          await recover(crashed.after(random(crashed.events.length), 'tear', random), model, count);
      });
    }
  }
}

for (const volume of VOLUMES) {
  describe(`a crash of UDF ${volume.revision}`, function () {
    this.timeout(600_000);

    it('at any write leaves all that was fsynced, no foreign bytes, and a clean check', async () => {
      await crashAtEveryWrite(await recordOne(volume));
    });

    it('at any write of several clients does the same', async () => {
      await crashAtEveryWrite(await recordSeveral(volume, SEED, 40));
    });

    it("just as any client's fsync returns loses nothing that it covered", async () => {
      for (let seed = SEED; seed < SEED + SEEDS; seed++) {
        const { disk, model } = await during(`seed ${seed}`, () => recordSeveral(volume, seed, 60));
        assert.ok(model.promises.length > 10);
        for (const count of model.promises) {
          await during(`seed ${seed}, after ${count} events`, async () => {
            const crashed = await mountReadOnly(disk.after(count, 'drop'));
            model.assertPossible(await describeAll(crashed), count);
          });
        }
        await assertSound(disk.image);
      }
    });
  });
}
