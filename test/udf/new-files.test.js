import assert from 'node:assert/strict';
import { noise } from '../support/data.js';
import { assertSound, mountReadOnly, mountWritable, newDisk } from '../support/writable.js';

const FILE = { type: 'file', mode: 0o640, uid: 7, gid: 8 };
const namesOf = async (volume, path) => (await volume.list(path)).map(({ name }) => name).sort();

/** Makes files in `d` that must all take the fast path. */
async function withNewFiles(names, options) {
  const disk = await newDisk((options?.revision === '2.50' ? 64 : 4) * 2 ** 20, options);
  const editor = await mountWritable(disk);
  const { id } = await editor.create('d', 'directory');
  await editor.list('d');
  const { lastLsn } = editor.volume.transactor.journal;
  const made = names.map((name) => editor.fs.changes.tryCreate(id, name, FILE));
  assert.ok(made.every(Boolean));
  assert.equal(editor.volume.transactor.journal.lastLsn, lastLsn);
  return { disk, editor, id, made };
}

describe('files that are made without waiting', () => {
  const LONG_NAMES = Array.from({ length: 60 }, (_, index) => `${index}`.padEnd(40 + index, 'x'));

  for (const options of [{ revision: '1.02', blockSize: 512 }, {}, { revision: '2.50' }]) {
    it(`have the attributes that the volume later shows, with ${JSON.stringify(options)}`, async () => {
      const { disk, editor, made } = await withNewFiles(LONG_NAMES, options);
      const promised = structuredClone([await editor.stat('d'), ...made]);
      await editor.unmount();
      await assertSound(disk.image);
      const again = await mountReadOnly(disk);
      const paths = ['d', ...LONG_NAMES.map((name) => `d/${name}`)];
      assert.deepEqual(await Promise.all(paths.map((path) => again.stat(path))), promised);
    });

    it(`are still recorded after the volume has filled, with ${JSON.stringify(options)}`, async () => {
      const { disk, editor, made } = await withNewFiles(LONG_NAMES, options);
      const ccb = editor.fs.tryOpen(made[0].id, true);
      const { writer } = ccb.fcb.file;
      for (let at = 0; writer.tryReserve(at, 4096);) at += 4096;
      ccb[Symbol.dispose]();
      assert.ok(editor.freeBlocks < 300);
      assert.equal(editor.volume.newFiles.count, LONG_NAMES.length);
      await editor.unmount();
      await assertSound(disk.image);
      assert.deepEqual(await namesOf(await mountReadOnly(disk), 'd'), LONG_NAMES.toSorted());
    });
  }

  it('can be found, listed, asked for attributes and not made twice', async () => {
    const { editor, id, made } = await withNewFiles(['a', 'b']);
    assert.equal(editor.fs.tryLookup(id, 'b'), made[1]);
    assert.equal(editor.fs.tryLookup(id, 'c'), null);
    assert.equal(await editor.fs.findByHandle(made[0].id), made[0]);
    assert.equal((await editor.fs.usage()).files, 4);
    assert.equal(editor.fs.changes.tryCreate(id, 'a', FILE), undefined);
    const [xattrs, names] = await Promise.all([
      editor.fs.listXattrs(made[0].id),
      namesOf(editor, 'd'),
      assert.rejects(editor.create('d/a'), { code: 'EEXIST' }),
    ]);
    assert.deepEqual([xattrs, names], [[], ['a', 'b']]);
  });

  it("keep their directory's time when the kernel forgets the directory", async () => {
    const { editor, id } = await withNewFiles(['a']);
    const before = { ...editor.fs.tryGetAttributes(id) };
    editor.fs.lifetimes.forget(id, 1);
    assert.deepEqual(await editor.fs.getAttributes(id), before);
  });

  it("are recorded after their directory's index has been dropped", async () => {
    const { editor, id } = await withNewFiles(['a', 'b']);
    editor.volume.indexes.delete(id);
    assert.deepEqual(await namesOf(editor, 'd'), ['a', 'b']);
  });

  it('are durable with any later fsync, even of another directory', async () => {
    const { disk, editor } = await withNewFiles(['a', 'b']);
    await editor.fsync('');
    const recovered = await mountReadOnly(disk.after(disk.events.length, 'drop'));
    assert.deepEqual(await namesOf(recovered, 'd'), ['a', 'b']);
  });

  it('stay when their transaction fails, and do not hold up the data of older files', async () => {
    const { disk, editor } = await withNewFiles([]);
    await editor.put('old', noise(5000));
    await editor.fsync('old');
    await editor.write('old', 5000, noise(100));
    const [old, id] = [await editor.idOf('old'), await editor.idOf('d')];
    assert.ok(editor.fs.changes.tryCreate(id, 'a', FILE));
    const index = editor.volume.indexes.get(id);
    index.insert = () => Promise.reject(Object.assign(new Error('bad sector'), { code: 'EIO' }));
    await assert.rejects(editor.fs.fsync(old), /bad sector/);
    const recovered = await mountReadOnly(disk.after(disk.events.length, 'drop'));
    assert.equal((await recovered.stat('old')).size, 5100);
    delete index.insert;
    await editor.unmount();
    await assertSound(disk.image);
    assert.deepEqual(await namesOf(await mountReadOnly(disk), 'd'), ['a']);
  });
});
