import assert from 'node:assert/strict';
import { warnThrough } from '../../dist/base/warnings.js';
import { checkVolume } from '../../dist/udf/check/check.js';
import { assertBytes, noise, seededRandom } from '../support/data.js';
import { MemoryImage } from '../support/memory-image.js';
import { slowUnless } from '../support/tiers.js';
import { awkwardTree, contentsOf } from '../support/trees.js';
import { buildUdf } from '../support/udf-builder.js';
import { VolumeEditor, writeTree } from '../support/udf-damage.js';
import { reseal } from '../support/udf-descriptors.js';
import { openUdf } from '../support/volume.js';
import { useWorkspace } from '../support/workspace.js';
import { CASES, FILES, LAYOUTS, METADATA_CASES, soundVolume } from './damage-cases.js';
import { RARE_LAYOUTS } from './layouts.js';

const writable = (bytes) => new MemoryImage(Buffer.from(bytes), { writable: true });
const messagesOf = (faults) => faults.map(({ message }) => message).join('\n');
const faultsIn = async (bytes) => messagesOf(await checkVolume(new MemoryImage(bytes)));

/** Repairs a copy as far as it can be. */
async function tryRepair(bytes) {
  const image = writable(bytes);
  const warnings = [];
  const warn = warnThrough((message) => warnings.push(message));
  return { image, warnings, faults: await checkVolume(image, { repair: true, warn }) };
}

/** Repairs a copy, which must then be clean and read without a warning. Answers its tree. */
async function repaired(bytes) {
  const { image, faults } = await tryRepair(bytes);
  assert.equal(messagesOf(faults.filter((fault) => !fault.repaired)), '');
  assert.equal(await faultsIn(image.bytes), '');
  const volume = await openUdf(image.bytes);
  const tree = await volume.snapshot();
  assert.deepEqual(volume.warnings, []);
  return tree;
}

/** The image at each write of a repair, with what was not yet synced kept, and partly lost. */
async function interruptions(bytes) {
  const image = writable(bytes);
  const random = seededRandom(1);
  const states = [];
  let synced = Buffer.from(bytes);
  let unsynced = [];
  image.before = ({ kind, offset, length }) => {
    if (kind === 'read' || (kind === 'sync' && unsynced.length === 0)) return;
    if (kind === 'write') states.push(Buffer.from(image.bytes));
    if (unsynced.length > 1) {
      const partial = Buffer.from(synced);
      for (const [start, end] of unsynced)
        if (random(2)) image.bytes.copy(partial, start, start, end);
      states.push(partial);
    }
    if (kind === 'write') unsynced.push([offset, offset + length]);
    else [synced, unsynced] = [Buffer.from(image.bytes), []];
  };
  await checkVolume(image, { repair: true });
  return states;
}

describe('check', () => {
  const workspace = useWorkspace();
  const volumes = new Map();
  async function editorOf(options) {
    if (!volumes.has(options))
      volumes.set(options, await soundVolume(writeTree(workspace.directory(), FILES), options));
    return VolumeEditor.of(volumes.get(options));
  }
  const [PLAIN, MIRRORED] = Object.values(LAYOUTS);

  for (const [layout, options] of Object.entries(LAYOUTS)) {
    describe(`on ${layout}`, () => {
      it('finds no fault in it, and writes nothing', async () => {
        const image = writable((await editorOf(options)).bytes);
        assert.deepEqual(await checkVolume(image, { repair: true }), []);
        assert.deepEqual(image.ranges('write'), []);
      });

      const cases = { ...CASES, ...(options === MIRRORED && METADATA_CASES) };
      for (const [name, { spoil, finds, after, cutOff }] of Object.entries(cases)) {
        it(`finds and repairs ${name}${cutOff ? ', wherever the repair is cut off' : ''}${slowUnless(!cutOff || options === PLAIN)}`, async () => {
          const editor = await editorOf(options);
          await spoil(editor);
          const expected = contentsOf(FILES);
          await after?.(expected, editor);
          assert.match(await faultsIn(editor.bytes), finds);
          assert.deepEqual(await repaired(editor.bytes), expected);
          for (const state of cutOff ? await interruptions(editor.bytes) : [])
            assert.deepEqual(await repaired(state), expected);
        });
      }

      it('leaves a clean volume, and untouched files whole, after random damage', async () => {
        const random = seededRandom(layout);
        for (let round = 0; round < 12; round++) {
          const editor = await editorOf(options);
          const [first, last] = [editor.fileSet.root, (await editor.find('many/file-156')).address];
          const kept = (await editor.find('a')).address.block;
          for (let count = 1 + random(6); count > 0; count--) {
            const address = { ...first, block: first.block + random(last.block - first.block) };
            const [offset, byte] = [16 + random(210), random(256)];
            if (address.block === kept) continue;
            if (random(3) === 0) editor.wipe(address);
            else if (editor.copies(address)[0].readUInt16LE(0) === 266)
              editor.edit(address, (entry) => (entry[offset] = byte));
            else for (const block of editor.copies(address)) block[offset] = byte;
          }
          const image = writable(editor.bytes);
          await checkVolume(image, { repair: true });
          assert.equal(await faultsIn(image.bytes), '', `round ${round}`);
          const volume = await openUdf(image.bytes);
          const path = (await volume.stat('a')) ? 'a' : `lost+found/#${kept}`;
          assertBytes(await volume.read(path), FILES[0].data);
        }
      });
    });
  }

  it('grows a metadata partition that has no room for lost+found @slow', async () => {
    const files = Array.from({ length: 28 }, (_, index) => ({
      name: `f${index}`,
      data: noise(9, index),
    }));
    const editor = await VolumeEditor.of(
      await soundVolume(writeTree(workspace.directory(), files), MIRRORED),
    );
    assert.equal(editor.integrity.freeBlocks[1], 0);
    await editor.forget('f0');
    const { f0, ...expected } = contentsOf(files);
    expected['lost+found'] = { [`#${(await editor.find('f0')).address.block}`]: f0 };
    for (const state of await interruptions(editor.bytes))
      assert.deepEqual(await repaired(state), expected);
  });

  it('frees nothing while an orphan has no name, and says that the volume is full', async () => {
    const fill = async (size) => {
      const files = [
        { name: 'big', data: noise(size) },
        { name: 'small', data: noise(9) },
      ];
      return VolumeEditor.of(await soundVolume(writeTree(workspace.directory(), files), PLAIN));
    };
    const editor = await fill((await fill(0)).integrity.freeBlocks[0] * 512);
    await editor.forget('big');
    const { image, faults, warnings } = await tryRepair(editor.bytes);
    assert.ok(faults.some(({ kind, repaired }) => kind === 'orphan' && !repaired));
    assert.match(warnings.join(), /too little free space/);
    assertBytes(image.bytes.subarray(256 * 512), editor.bytes.subarray(256 * 512));
  });

  it('leaves a file named lost+found alone', async () => {
    const files = [
      { name: 'a', data: noise(9) },
      { name: 'lost+found', data: noise(5) },
    ];
    const editor = await VolumeEditor.of(
      await soundVolume(writeTree(workspace.directory(), files), PLAIN),
    );
    await editor.forget('a');
    const tree = await repaired(editor.bytes);
    assert.deepEqual(
      [tree['lost+found'], Object.values(tree['lost+found.1'])],
      [noise(5), [noise(9)]],
    );
  });

  it('does not take a read that failed for damage', async () => {
    for (const options of [PLAIN, MIRRORED]) {
      const editor = await editorOf(options);
      const at =
        editor.volume.locate((await editor.find('many/file-156')).address).block * editor.blockSize;
      const image = writable(editor.bytes);
      image.failWhen(({ offset, length }) => offset <= at && at < offset + length);
      await assert.rejects(checkVolume(image, { repair: true }), /the device failed/);
      assert.deepEqual(image.ranges('write'), []);
    }
  });

  it('repairs nothing in an image that is cut short, write-protected or without its file set', async () => {
    const [short, guarded, headless] = [
      await editorOf(PLAIN),
      await editorOf(PLAIN),
      await editorOf(PLAIN),
    ];
    short.bytes = short.bytes.subarray(0, 330 * 512);
    guarded.edit(guarded.descriptors.logical.fileSet, (fileSet) => (fileSet[416 + 26] = 1));
    await guarded.forget('a');
    headless.wipe(headless.descriptors.logical.fileSet);
    for (const [editor, finds] of [
      [short, /cut short/],
      [guarded, /has no name.*write-protected/s],
      [headless, /file set/],
    ]) {
      const { image, faults, warnings } = await tryRepair(editor.bytes);
      assert.match(messagesOf(faults) + warnings.join(), finds);
      assert.match(warnings.join(), /no repair was made/);
      assert.deepEqual(image.ranges('write'), []);
    }
  });

  it('reports a nameless directory whose list of extents is cut off', async () => {
    const editor = await editorOf(PLAIN);
    await editor.forget('dir');
    await editor.editEntry('dir', (entry) => {
      entry.writeUInt32LE(3 * 2 ** 30 + 512, 216);
      entry.writeUInt32LE(600, 220);
    });
    assert.match(
      await faultsIn(editor.bytes.subarray(0, 800 * 512)),
      /cut short.*a directory has no name/s,
    );
  });

  it('lets a file with two names count once or twice, and no other way', async () => {
    const faultsWith = async (change) => {
      const editor = await editorOf(PLAIN);
      editor.editIntegrity((block) =>
        block.writeUInt32LE(editor.integrity.use.files + change, 120),
      );
      return faultsIn(editor.bytes);
    };
    assert.equal(await faultsWith(0), '');
    assert.equal(await faultsWith(-1), '');
    assert.match(await faultsWith(-2), /counts 61 files, but there are 63/);
    assert.match(await faultsWith(1), /counts 64 files, but there are 63/);
  });

  describe('on pressed and write-once discs', () => {
    for (const [name, options] of Object.entries(RARE_LAYOUTS)) {
      it(`tells a sound file from a damaged one on ${name}`, async () => {
        const disc = buildUdf(awkwardTree(), options);
        assert.equal(await faultsIn(disc.bytes), '');
        const editor = await VolumeEditor.of(disc.bytes);
        editor.wipe((await editor.find('a/b/leaf')).address);
        const { image, faults } = await tryRepair(editor.bytes);
        assert.deepEqual(
          faults.map(({ path, repaired }) => [path, repaired]),
          [['/a/b/leaf', false]],
        );
        assert.deepEqual(image.ranges('write'), []);
      });
    }

    it('lets files share blocks, and link counts be anything', async () => {
      const editor = await VolumeEditor.of(buildUdf(awkwardTree()).bytes);
      const { block } = (await editor.find('size-4097')).blockAt(0);
      await editor.editEntry('size-2049', (entry) => {
        entry.writeUInt32LE(block, (entry.readUInt16LE(0) === 266 ? 216 : 176) + 4);
        entry.writeUInt16LE(7, 48);
      });
      assertBytes(await (await openUdf(editor.bytes)).read('size-2049'), noise(2049, 'size-4097'));
      assert.equal(await faultsIn(editor.bytes), '');
    });

    const SPARING_FAULTS = {
      blank: (table) => table.fill(0),
      'of another kind, and numbered higher': (table) => {
        table.write('*Other', 17);
        table.writeUInt32LE(9, 52);
        reseal(table);
      },
      'longer than the image': (table) => {
        table.writeUInt16LE(0xffff, 48);
        reseal(table);
      },
    };
    for (const [fault, spoil] of Object.entries(SPARING_FAULTS)) {
      it(`restores from its copy a sparing table that is ${fault}`, async () => {
        const options = { ...RARE_LAYOUTS['remapped sparing'], blockSize: 512 };
        const { bytes } = buildUdf([], options);
        const editor = await VolumeEditor.of(bytes);
        spoil(editor.blocks(editor.descriptors.maps[0].tableBlocks[0]));
        const { image, faults } = await tryRepair(editor.bytes);
        assert.equal(messagesOf(faults), 'the sparing table in block 128 is damaged');
        assertBytes(image.bytes, bytes);
      });
    }
  });

  describe('where a structure has no place to be written', () => {
    const FAR = 2 ** 20;
    /** Sets a number in the logical volume descriptor of both sequences. */
    function misdirect(editor, offset) {
      const { main, reserve } = editor.descriptors.anchor;
      for (let block of [main.block, reserve.block]) {
        while (editor.blocks(block).readUInt16LE(0) !== 6) block++;
        editor.blocks(block).writeUInt32LE(FAR, offset);
        reseal(editor.blocks(block));
      }
    }
    const sparable = () => VolumeEditor.of(buildUdf([], RARE_LAYOUTS['remapped sparing']).bytes);
    const [INTEGRITY, FIRST_MAP, SECOND_MAP] = [436, 440, 446];

    for (const [name, editorWith, offset, finds] of [
      ['a sparing table', sparable, FIRST_MAP + 52, /sparing table in block 1048576/],
      ['the integrity descriptor', () => editorOf(PLAIN), INTEGRITY, /integrity .* missing/],
      ['the metadata mirror', () => editorOf(MIRRORED), SECOND_MAP + 44, /mirror is unusable/],
      ['the metadata bitmap', () => editorOf(MIRRORED), SECOND_MAP + 48, /bitmap .* is faulty/],
    ]) {
      it(`reports ${name}, and leaves it`, async () => {
        const editor = await editorWith();
        misdirect(editor, offset);
        const { faults } = await tryRepair(editor.bytes);
        assert.match(messagesOf(faults.filter((fault) => !fault.repaired)), finds);
      });
    }
  });
});
