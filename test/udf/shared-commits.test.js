import assert from 'node:assert/strict';
import { assertBytes, noise } from '../support/data.js';
import { mountReadOnly, mountWritable, newDisk } from '../support/writable.js';

const NAMES = Array.from({ length: 40 }, (_, index) => `f${index}`);

async function withClosedFiles() {
  const disk = await newDisk(16 * 2 ** 20);
  const editor = await mountWritable(disk, { cacheSize: 4 * 2 ** 20 });
  for (const name of NAMES) await editor.put(name, noise(3000, name));
  await editor.put('large', noise(200_000));
  const afterCrash = () => mountReadOnly(disk.after(disk.events.length, 'drop'));
  return { disk, editor, afterCrash };
}

describe('fsync', () => {
  it('of one closed small file makes the others durable, so that theirs cost nothing', async () => {
    const { disk, editor, afterCrash } = await withClosedFiles();
    await editor.fsync(NAMES[0]);
    const writes = disk.events.length;
    for (const name of NAMES) await editor.fsync(name);
    assert.equal(disk.events.length, writes);
    const recovered = await afterCrash();
    for (const name of NAMES) assertBytes(await recovered.read(name), noise(3000, name));
    assert.equal((await recovered.stat('large')).size, 0);
  });

  it('of a file that its writer has open does not wait for other files', async () => {
    const { editor, afterCrash } = await withClosedFiles();
    await editor.create('log');
    const append = async (ccb) => {
      await editor.writeOpen(ccb, 0, noise(3000));
      await editor.fsync('log');
    };
    await editor.withFile('log', append, true);
    const recovered = await afterCrash();
    assertBytes(await recovered.read('log'), noise(3000));
    assert.equal((await recovered.stat(NAMES[0])).size, 0);
  });

  it('records the other files of a transaction in which one entry turns out damaged', async () => {
    const { editor, afterCrash } = await withClosedFiles();
    const { logical, ids, transactor } = editor.volume;
    const { block } = logical.locate(ids.addressOf(await editor.idOf(NAMES[1])));
    await transactor.checkpoint();
    const spoiled = await logical.medium.read(block);
    await logical.medium.blocks.write(block, spoiled.fill(7, 100, 104));
    await editor.fsync(NAMES[0]);
    await assert.rejects(editor.fsync(NAMES[1]), /damaged/);
    const recovered = await afterCrash();
    for (const name of NAMES.slice(2)) assertBytes(await recovered.read(name), noise(3000, name));
  });

  it("reports its own file's failure, and not that of another in the same commit", async () => {
    const { disk, editor, afterCrash } = await withClosedFiles();
    const bad = await editor.withFile(NAMES[1], async ({ fcb }) => {
      const { block, partition } = fcb.node.blocks.runs.at(0);
      return editor.volume.logical.locate({ partition, block }).block * 2048;
    });
    disk.image.failWhen(({ kind, offset }) => kind === 'write' && offset === bad);
    await editor.fsync(NAMES[0]);
    await assert.rejects(editor.fsync(NAMES[1]), { code: 'EIO' });
    disk.image.before = undefined;
    await editor.fsync(NAMES[1]);
    assertBytes(await (await afterCrash()).read(NAMES[1]), noise(3000, NAMES[1]));
  });
});
