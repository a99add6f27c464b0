// A read or a write that fails is reported as that: it is never taken for damage, or half done.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { findVolumeIn } from '../../dist/probe/find-volume.js';
import { CacheManager } from '../../dist/ccm/cache-manager.js';
import { FileImage } from '../../dist/image/local/file-image.js';
import { checkVolume } from '../../dist/udf/check/check.js';
import { CrashDisk } from '../support/crash-disk.js';
import { noise } from '../support/data.js';
import { MemoryImage } from '../support/memory-image.js';
import { run } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { Browser } from '../support/volume.js';
import { useWorkspace } from '../support/workspace.js';
import { mountReadOnly, mountWritable, newDisk } from '../support/writable.js';

const MIB = 2 ** 20;

/** Runs `attempt` with each range failing in turn that it reads when none does. */
async function withEachReadFailing(makeImage, attempt) {
  const sound = makeImage();
  const expected = await attempt(sound);
  let failures = 0;
  for (const [start, length] of sound.image.ranges('read')) {
    const subject = makeImage();
    subject.image.failWhen(
      (call) => call.kind === 'read' && call.offset === start && call.length === length,
    );
    const outcome = await attempt(subject).catch((error) => {
      assert.match(error.message, /the device failed$/, `with byte ${start} failing`);
      assert.doesNotMatch(error.message, /damaged|unusable|repair/);
      failures++;
      return expected;
    });
    assert.deepEqual(outcome, expected, `with byte ${start} failing`);
  }
  assert.ok(failures > 0);
}

describe('a read that fails', () => {
  const workspace = useWorkspace();

  it('never shows the ISO 9660 side of a disc in place of its UDF', async function () {
    requires(this, 'genisoimage');
    const path = workspace.path('bridge.iso');
    await run('genisoimage', ['-quiet', '-udf', '-o', path, workspace.directory()]);
    await withEachReadFailing(
      () => ({ image: new MemoryImage(readFileSync(path)) }),
      async ({ image }) => {
        const { info } = await findVolumeIn(
          { kind: 'plain', stored: image },
          {
            cache: new CacheManager({ size: MIB }),
            location: 'disc',
            selection: {},
            journalAt() {},
            warn() {},
          },
        );
        return info;
      },
    );
  });

  for (const revision of ['2.01', '2.50']) {
    describe(`on UDF ${revision}`, () => {
      let bytes;
      before(async () => {
        const disk = await newDisk(3 * MIB, { revision });
        const volume = await mountWritable(disk);
        for (let index = 0; index < 90; index++) await volume.put(`file ${index}`, noise(9, index));
        await volume.create('link', 'symlink', { target: 'file 0' });
        await volume.unmount();
        ({ bytes } = disk.image);
      });
      const copy = () => new CrashDisk(Buffer.from(bytes));

      it('gives the same facts and files, or the error', () =>
        withEachReadFailing(copy, async (disk) => {
          const cache = new CacheManager({ size: MIB });
          const stored = Object.assign(disk.image, { writable: false });
          const { info, volume } = await findVolumeIn(
            { kind: 'plain', stored },
            { cache, location: 'disc', selection: {}, journalAt() {}, warn() {} },
          );
          return [info, await new Browser(volume, cache).snapshot()];
        }));

      it('is not a reason to advise a repair', () =>
        withEachReadFailing(copy, async (disk) => (await mountWritable(disk)).freeBlocks));

      it('is not a fault for check to find or repair', () =>
        withEachReadFailing(copy, async (disk) => {
          try {
            return await checkVolume(disk.image, { repair: true });
          } finally {
            assert.deepEqual(disk.image.ranges('write'), []);
          }
        }));
    });
  }
});

describe('a write', () => {
  async function withUncachedFile(size) {
    const disk = await newDisk(2 * MIB);
    const first = await mountWritable(disk);
    await first.put('f', noise(size));
    await first.unmount();
    return { disk, volume: await mountWritable(disk) };
  }

  it('that fast I/O declines has changed nothing', async () => {
    const { volume } = await withUncachedFile(8192);
    const before = { ...(await volume.stat('f')), free: volume.freeBlocks };
    for (const offset of [8000, 8192 + 100]) {
      const decline = (ccb) => assert.equal(volume.fs.tryWrite(ccb, offset, noise(5000)), false);
      await volume.withFile('f', decline, true);
      assert.deepEqual({ ...(await volume.stat('f')), free: volume.freeBlocks }, before);
    }
    await volume.unmount();
  });

  for (const direct of [false, true]) {
    it(`that fails ${direct ? 'past' : 'in'} the cache leaves the file its size`, async () => {
      const { disk, volume } = await withUncachedFile(8192);
      await volume.stat('f');
      disk.image.failWhen(({ kind }) => kind === (direct ? 'write' : 'read'));
      await assert.rejects(volume.write('f', direct ? 8192 : 8000, noise(8192), direct), {
        code: 'EIO',
      });
      disk.image.before = undefined;
      await volume.unmount();
      assert.deepEqual(await (await mountReadOnly(disk)).read('f'), noise(8192));
    });
  }
});

describe('a sync that fails', () => {
  const workspace = useWorkspace();

  it('fails every sync beside it and after it, though the host tells only one', async () => {
    const path = join(workspace.root, 'image');
    await run('truncate', ['-s', '1M', path]);
    const image = await FileImage.open(path, { writable: true });
    const outcomes = [new Promise((_, reject) => setImmediate(reject, new Error('lost')))];
    image.file.datasync = async () => outcomes.shift();
    const first = image.sync();
    await Promise.resolve();
    for (const sync of [first, image.sync(), image.sync()].map((one) =>
      assert.rejects(one, /lost/),
    ))
      await sync;
    await assert.rejects(image.sync(), /lost/);
    await image.close();
  });
});
