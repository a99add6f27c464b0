// A mount, a repair and mkfs share each structure's code. These are the rules that they must agree on.

import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { warnThrough } from '../../dist/base/warnings.js';
import { checkVolume } from '../../dist/udf/check/check.js';
import { CrashDisk } from '../support/crash-disk.js';
import { MemoryImage } from '../support/memory-image.js';
import { tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { VolumeEditor, writeTree } from '../support/udf-damage.js';
import { reseal } from '../support/udf-descriptors.js';
import { useWorkspace } from '../support/workspace.js';
import { assertSound, mountWritable } from '../support/writable.js';
import { FILES, LAYOUTS, soundVolume } from './damage-cases.js';

const [PLAIN, MIRRORED] = Object.values(LAYOUTS);
const LOGICAL_VOLUME_TAG = 6;

describe('a mount and a repair', () => {
  const workspace = useWorkspace();
  const editorOf = async (layout) =>
    VolumeEditor.of(await soundVolume(writeTree(workspace.directory(), FILES), layout));
  const messagesIn = async (bytes) =>
    (await checkVolume(new MemoryImage(bytes))).map(({ message }) => message).join('\n');

  async function repair(bytes) {
    const [image, warnings] = [new MemoryImage(Buffer.from(bytes), { writable: true }), []];
    const warn = warnThrough((message) => warnings.push(message));
    await checkVolume(image, { repair: true, warn });
    return { image, warnings };
  }

  function editLogicalVolume(editor, change) {
    const { main, reserve } = editor.descriptors.anchor;
    for (let { block } of [main, reserve]) {
      while (editor.blocks(block).readUInt16LE(0) !== LOGICAL_VOLUME_TAG) block++;
      change(editor.blocks(block));
      reseal(editor.blocks(block));
    }
  }

  it('both take a part of a block in a space table as not free', async function () {
    requires(this, 'xz');
    const sound = readFileSync(await workspace.sample('udf/linux-2.01-4096-table'));
    const editor = await VolumeEditor.of(sound);
    const { block } = [...editor.descriptors.partitions.values()][0].spaceTable;
    editor.edit({ partition: 0, block }, (table) =>
      table.writeUInt32LE(table.readUInt32LE(40) - 1, 40),
    );
    const freeIn = async (bytes) => {
      const volume = await mountWritable(new CrashDisk(bytes));
      const { freeBlocks } = volume;
      await volume.unmount();
      return freeBlocks;
    };
    assert.equal(await freeIn(editor.bytes), (await freeIn(sound)) - 1);
    assert.match(await messagesIn(editor.bytes), /\b1 block\b/);
    assert.equal(await freeIn((await repair(editor.bytes)).image.bytes), await freeIn(sound));
  });

  it("both verify the CRC of a space bitmap's header", async () => {
    const editor = await editorOf(PLAIN);
    editor.copies(await editor.bitmapOf(0))[0][8] ^= 1;
    const header = editor.copies(await editor.bitmapOf(0))[0];
    header[4] = header.subarray(0, 16).reduce((sum, byte) => sum + byte) - header[4];
    await assert.rejects(
      mountWritable(new CrashDisk(editor.bytes)),
      /bitmap.*check\(.*repair: true/,
    );
    assert.match(await messagesIn(editor.bytes), /bitmap/);
    await assertSound((await repair(editor.bytes)).image);
  });

  it('both mark a deleted name, so that names stay unique', async () => {
    const editor = await editorOf(PLAIN);
    const { parent, identifier, address } = await editor.find('many/file-101');
    const at = editor.volume.locate(parent.blockAt(0)).block * 512 + identifier.position;
    const markIn = ({ bytes }) => [bytes[at + 18], bytes[at + 38]];
    assert.deepEqual(markIn(editor), [0, 8]);

    const disk = new CrashDisk(editor.bytes);
    const volume = await mountWritable(disk);
    await volume.remove('many/file-101');
    await volume.unmount();
    assert.deepEqual(markIn(disk.image), [4, 254]);

    editor.wipe(address);
    assert.deepEqual(markIn((await repair(editor.bytes)).image), [4, 254]);
  });

  for (const [reason, change] of [
    [/write-protected/, (descriptor) => (descriptor[242] = 2)],
    [/a writer for UDF 3.00/, undefined],
  ]) {
    it(`both refuse a volume that says ${reason}`, async () => {
      const editor = await editorOf(PLAIN);
      if (change) editLogicalVolume(editor, change);
      else editor.editIntegrity((block) => block.writeUInt16LE(0x300, 80 + 8 + 42));
      await assert.rejects(mountWritable(new CrashDisk(editor.bytes)), reason);
      await editor.forget('a');
      const { image, warnings } = await repair(editor.bytes);
      assert.match(warnings.join(), reason);
      assert.deepEqual(image.ranges('write'), []);
    });
  }

  it('do not send the user from one to the other over a missing mirror', async () => {
    const editor = await editorOf(MIRRORED);
    editLogicalVolume(editor, (descriptor) => descriptor.writeUInt32LE(2 ** 32 - 1, 446 + 44));
    await assert.rejects(mountWritable(new CrashDisk(editor.bytes)), /no mirror; .*format\(NEW/);
  });

  it('name the same part of an image in the advice to repair', async function () {
    requires(this, 'fuse');
    const editor = await editorOf(PLAIN);
    editor.blocks(editor.descriptors.anchor.main.block + 3)[100] ^= 1;
    const image = workspace.path('partition 7 of x.img');
    writeFileSync(image, Buffer.concat([Buffer.alloc(4096), editor.bytes]));
    const mount = ['mount', '--rw', '--offset', '4096', image, workspace.directory()];
    const { stderr } = await tryDiscfs(...mount);
    assert.match(stderr, /run: discfs check --repair --offset 4096 .*partition 7 of x.img'?\n$/);
  });
});
