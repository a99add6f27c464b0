import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { check } from '../../dist/api/check.js';
import { format } from '../../dist/api/format.js';
import { FileImage } from '../../dist/image/local/file-image.js';
import { assertBytes } from '../support/data.js';
import { attempt, CLI, discfs, shell, tryDiscfs, until } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { samplesOf } from '../support/samples.js';
import { slowUnless } from '../support/tiers.js';
import { VolumeEditor, writeTree } from '../support/udf-damage.js';
import { openUdf } from '../support/volume.js';
import { mountsUnder, useWorkspace } from '../support/workspace.js';
import { CASES, FILES, LAYOUTS, soundVolume } from './damage-cases.js';

describe('discfs check', () => {
  const workspace = useWorkspace();
  const statusOf = async (...args) => (await tryDiscfs('check', ...args)).status;
  const kindsOf = ({ faults }) => faults.map(({ kind }) => kind);

  async function spoiled(name) {
    const editor = await VolumeEditor.of(
      await soundVolume(writeTree(workspace.directory(), FILES), LAYOUTS['a 2.01 volume']),
    );
    await CASES[name].spoil(editor);
    writeFileSync(workspace.path('disc.img'), editor.bytes);
    return workspace.path('disc.img');
  }

  /** A volume whose server was killed after an fsync. */
  async function crashed() {
    const [image, directory] = [workspace.path('disc.img'), workspace.directory()];
    await format(image, { size: 8 * 2 ** 20, revision: '2.50' });
    const { child } = workspace.start(process.execPath, [
      CLI,
      'mount',
      '-f',
      '--rw',
      image,
      directory,
    ]);
    await until(() => mountsUnder(directory).length > 0, 'the mount');
    await shell(
      'cd "$1"; mkdir d; echo kept >d/file; exec 3>open; rm open; sync d/file d .',
      directory,
    );
    child.kill('SIGKILL');
    await once(child, 'close');
    await attempt('fusermount3', ['-uz', directory]);
    return image;
  }

  it('exits as fsck does, and writes only when asked to', async () => {
    const image = await spoiled('a wrong block count');
    const before = readFileSync(image);
    const fault = '/a: it counts 99 blocks, but has 18';
    const result = (status, stdout) => ({ status, signal: null, stdout, stderr: '' });
    assert.deepEqual(
      await tryDiscfs('check', image),
      result(4, `${fault}\n${image}: 1 fault; try --repair\n`),
    );
    assertBytes(readFileSync(image), before);
    assert.deepEqual(
      await tryDiscfs('check', '--repair', image),
      result(1, `${fault} (repaired)\n${image}: 1 fault repaired\n`),
    );
    assert.deepEqual(await tryDiscfs('check', image), result(0, `${image}: clean\n`));
    assert.deepEqual(
      [await statusOf(CLI), await statusOf(workspace.path('missing')), await statusOf()],
      [8, 8, 16],
    );
  });

  it('refuses an image that is being written, and stops for a signal', async () => {
    const image = await spoiled('a volume left open');
    const writer = await FileImage.open(image, { writable: true });
    await assert.rejects(check(image), { code: 'EBUSY' }).finally(() => writer.close());
    const controller = new AbortController();
    await assert.rejects(
      check(image, {
        repair: true,
        signal: controller.signal,
        onProgress: () => controller.abort(),
      }),
      { name: 'AbortError' },
    );
    assert.equal((await check(image, { repair: true })).status, 'repaired');
  });

  it('reports a pending recovery, and repairs by recovering', async function () {
    requires(this, 'fuse');
    const image = await crashed();
    // Recovery has yet to free the file that was deleted while open.
    assert.deepEqual(kindsOf(await check(image)), ['journal', 'free-space']);
    const result = await check(image, { repair: true });
    assert.deepEqual(
      [result.status, kindsOf(result), existsSync(`${image}.journal`)],
      ['repaired', ['journal'], false],
    );
    assert.equal(await discfs('cat', image, 'd/file'), 'kept\n');
    assert.equal((await check(image)).status, 'clean');
  });

  it('applies the journal of a volume that is too damaged to mount', async function () {
    requires(this, 'fuse');
    const image = await crashed();
    const editor = await VolumeEditor.of(readFileSync(image));
    editor.wipe({ partition: 0, block: editor.descriptors.maps[1].mirrorBlock });
    writeFileSync(image, editor.bytes);
    assert.equal((await check(image, { repair: true })).status, 'repaired');
    assert.equal(await discfs('cat', image, 'd/file'), 'kept\n');
    assert.equal((await check(image)).status, 'clean');
  });

  it('removes a journal that cannot be applied, but no other file named as one', async () => {
    const image = await spoiled('a volume left open');
    const notes = workspace.path('notes.txt');
    for (const path of [notes, `${image}.journal`]) writeFileSync(path, 'not a journal');
    await assert.rejects(check(image, { repair: true, journal: notes }), { code: 'EINVAL' });
    assert.deepEqual(kindsOf(await check(image)), ['journal', 'integrity']);
    assert.equal((await check(image, { repair: true })).status, 'repaired');
    assert.deepEqual([existsSync(notes), existsSync(`${image}.journal`)], [true, false]);
  });

  it('finds the volume in a partition, and does not guess between two', async () => {
    const image = await spoiled('a wrong block count');
    const volume = readFileSync(image);
    const head = Buffer.alloc(2 ** 20);
    head.writeUInt16LE(0xaa55, 510);
    const addPartition = (index) => {
      head[450 + 16 * index] = 7;
      head.writeUInt32LE(2048 + 1024 * index, 454 + 16 * index);
      head.writeUInt32LE(1024, 458 + 16 * index);
      writeFileSync(image, Buffer.concat([head, volume, volume]));
    };
    addPartition(0);
    assert.deepEqual(kindsOf(await check(image)), ['entry']);
    addPartition(1);
    await assert.rejects(check(image), /\{ partition: 1 \} or 2/);
    writeFileSync(`${image}.at-${2 ** 20 + volume.length}.journal`, 'torn');
    assert.deepEqual(kindsOf(await check(image, { partition: 2, repair: true })), [
      'journal',
      'entry',
    ]);
    assert.deepEqual(
      [await statusOf('--partition', '2', image), await statusOf('--offset', '1M', image)],
      [0, 4],
    );
  });

  describe('on images by other writers', () => {
    const names = samplesOf('udf');
    it('finds no fault in any @slow', async function () {
      requires(this, 'xz');
      assert.ok(names.length >= 7);
      for (const name of names)
        assert.deepEqual((await check(await workspace.sample(name))).faults, [], name);
    });

    for (const name of ['linux-1.02-2048', 'linux-2.01-4096-table', 'linux-2.01-sparable']) {
      it(`gets back every file of ${name} after it loses a directory and its free space${slowUnless(name === 'linux-2.01-sparable')}`, async function () {
        requires(this, 'xz');
        const image = await workspace.sample(`udf/${name}`);
        const editor = await VolumeEditor.of(readFileSync(image));
        const { sizes, ...expected } = await (await openUdf(Buffer.from(editor.bytes))).snapshot();
        const { spaceBitmap, spaceTable } = [...editor.descriptors.partitions.values()][0];
        editor.wipe({ partition: 0, block: (spaceTable.length ? spaceTable : spaceBitmap).block });
        editor.wipe((await editor.find('sizes')).address);
        writeFileSync(image, editor.bytes);
        assert.equal((await check(image, { repair: true })).status, 'repaired');
        assert.equal((await check(image)).status, 'clean');
        const { 'lost+found': found, ...rest } = await (
          await openUdf(readFileSync(image))
        ).snapshot();
        assert.deepEqual(rest, expected);
        // That one has another name.
        delete sizes['4096.bin'];
        assert.deepEqual(
          Object.values(found).sort(Buffer.compare),
          Object.values(sizes).sort(Buffer.compare),
        );
      });
    }
  });
});
