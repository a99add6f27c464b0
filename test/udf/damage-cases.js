// Ways to spoil a volume. `finds` is what check must say, and `after` turns the tree into what
// must be there once it is repaired. With `cutOff`, the repair is also interrupted at each
// write. Offsets are those of an extended file entry.

import { noise } from '../support/data.js';
import { formatImage } from '../support/format.js';
import { MemoryImage } from '../support/memory-image.js';
import { reseal } from '../support/udf-descriptors.js';

const file = (name, size) => ({ name, data: noise(size, name) });
export const FILES = [
  file('a', 9000),
  file('b', 5000),
  { name: 'c', sameAs: 'b', data: noise(5000, 'b') },
  { name: 'dir', children: [file('x', 100), { name: 'y', children: [file('leaf', 3000)] }] },
  { name: 'link', target: 'dir/x' },
  {
    name: 'many',
    children: Array.from({ length: 57 }, (_, index) => file(`file-${index + 100}`, index)),
  },
];

export const LAYOUTS = {
  'a 2.01 volume': { revision: '2.01', blockSize: 512 },
  'a 2.50 volume': { revision: '2.50', blockSize: 2048 },
};

export async function soundVolume(from, options) {
  const image = new MemoryImage(Buffer.alloc(options.blockSize * 1024), { writable: true });
  await formatImage(image, { ...options, from });
  return image.bytes;
}

const [LINKS, SIZE, RECORDED_BLOCKS, STREAMS, FIRST_EXTENT] = [48, 56, 72, 152, 216];
const setLinks = (count) => (entry) => entry.writeUInt16LE(count, LINKS);
const pointTo = (address) => (identifier) => identifier.writeUInt32LE(address.block, 24);
const metadataEntry = (editor, field) => ({
  partition: 0,
  block: editor.descriptors.maps[1][field],
});

/** Moves files of `directory` to lost+found, under the names that their blocks give them. */
async function lose(editor, tree, directory, names) {
  const holder = directory
    .split('/')
    .filter(Boolean)
    .reduce((node, name) => node[name], tree);
  tree['lost+found'] ??= {};
  for (const name of names ?? Object.keys(holder)) {
    const { address } = await editor.find(`${directory}/${name}`);
    tree['lost+found'][`#${address.block}`] = holder[name];
    delete holder[name];
  }
}

export const CASES = {
  'a volume left open': {
    spoil: (editor) => editor.editIntegrity((block) => block.writeUInt32LE(0, 28)),
    finds: /not closed/,
  },
  'a lost integrity descriptor': {
    spoil: (editor) => editor.blocks(editor.integrity.block).fill(0),
    finds: /integrity descriptor is missing/,
  },
  'wrong counts': {
    spoil: (editor) =>
      editor.editIntegrity((block) => {
        block.writeUInt32LE(17, 40);
        block.writeUInt32LE(5, 80);
        block.writeUInt32LE(3, 80 + 8 * editor.integrity.partitionCount + 32);
      }),
    finds: /counts 3 files.*counts 5 free blocks.*next unique ID is 17/s,
  },
  'a lost first anchor': {
    spoil: (editor) => editor.blocks(256).fill(0),
    finds: /no anchor in block 256/,
  },
  'a lost last anchor': {
    spoil: (editor) => editor.blocks(1023).fill(0),
    finds: /only one anchor/,
  },
  'a lost recognition sequence': {
    spoil: (editor) => editor.bytes.fill(0, 32768, 32768 + 3 * 2048),
    finds: /recognition/,
  },
  'a damaged main sequence': {
    cutOff: true,
    spoil: (editor) => (editor.blocks(editor.descriptors.anchor.main.block + 3)[100] ^= 1),
    finds: /main volume descriptor sequence is unusable/,
  },
  'a reserve sequence that differs': {
    spoil(editor) {
      const partition = editor.blocks(editor.descriptors.anchor.reserve.block + 2);
      partition[192] ^= 32;
      reseal(partition);
    },
    finds: /reserve volume descriptor sequence differs/,
  },
  'used blocks marked free': {
    async spoil(editor) {
      const { address, blockAt } = await editor.find('a');
      await editor.markFree(address, true);
      await editor.markFree(blockAt(1), true);
    },
    finds: /already in use/,
  },
  'free blocks marked used': {
    spoil: (editor) => editor.markFree({ partition: 0, block: 500 }, false),
    finds: /1 block marked as in use that nothing uses/,
  },
  'a lost space bitmap': {
    spoil: async (editor) => editor.wipe(await editor.bitmapOf(0)),
    finds: /space bitmap of partition 0 is faulty/,
  },
  'wrong link counts': {
    async spoil(editor) {
      await editor.editEntry('a', setLinks(3));
      await editor.editEntry('b', setLinks(1));
      await editor.editEntry('dir', setLinks(1));
    },
    finds:
      /^(?=.*\/a: its link count is 3, and should be 1)(?=.*count is 1, and should be 2.*count is 1, and should be 2)/s,
  },
  'a wrong block count': {
    spoil: (editor) => editor.editEntry('a', (entry) => (entry[RECORDED_BLOCKS] = 99)),
    finds: /\/a: it counts 99 blocks/,
  },
  'a file and a tree without names': {
    cutOff: true,
    spoil: (editor) => Promise.all([editor.forget('a'), editor.forget('dir')]),
    finds: /a directory has no name.*a file of 9000 bytes has no name/s,
    after: (tree, editor) => lose(editor, tree, '', ['a', 'dir']),
  },
  'a file that was deleted while open': {
    spoil: (editor) => Promise.all([editor.forget('a'), editor.editEntry('a', setLinks(0))]),
    finds: /that nothing uses/,
    after: (tree) => delete tree.a,
  },
  'a loop of lost directories': {
    async spoil(editor) {
      await editor.forget('dir');
      const { address } = await editor.find('dir');
      await editor.editIdentifier('dir/y/leaf', pointTo(address));
    },
    finds: /second name of a directory/,
    async after(tree, editor) {
      await lose(editor, tree, 'dir/y');
      await lose(editor, tree, '', ['dir']);
    },
  },
  "a lost file's entry": {
    spoil: async (editor) => editor.wipe((await editor.find('a')).address),
    finds: /\/a: the file entry .* was never written/,
    after: (tree) => delete tree.a,
  },
  "a lost directory's entry": {
    spoil: async (editor) => editor.wipe((await editor.find('many')).address),
    finds: /\/many: the file entry/,
    async after(tree, editor) {
      await lose(editor, tree, 'many');
      delete tree.many;
    },
  },
  'a lost root': {
    spoil: (editor) => editor.wipe(editor.fileSet.root),
    finds: /^\/: the file entry/m,
    after: (tree, editor) => lose(editor, tree, '', Object.keys(tree)),
  },
  'a damaged identifier': {
    cutOff: true,
    async spoil(editor) {
      const { parent, identifier } = await editor.find('many/file-101');
      for (const block of editor.copies(parent.blockAt(0))) block[identifier.position + 40] ^= 1;
    },
    finds: /\/many: some of its entries are damaged/,
    after: (tree, editor) => lose(editor, tree, 'many', ['file-101']),
  },
  'a wrong parent': {
    async spoil(editor) {
      editor.edit((await editor.find('dir/y')).blockAt(0), pointTo(editor.fileSet.root));
    },
    finds: /\/dir\/y: its parent entry points/,
  },
  'a file taken for a directory': {
    spoil: (editor) => editor.editIdentifier('a', (identifier) => (identifier[18] |= 2)),
    finds: /takes a directory for a file/,
  },
  'two files of one name': {
    spoil: (editor) => editor.editIdentifier('dir/y', (identifier) => identifier.write('x', 39)),
    finds: /\/dir\/x: an earlier file has the same name/,
    after: (tree, editor) => lose(editor, tree, 'dir', ['y']),
  },
  "a name whose file's block has been reused": {
    async spoil(editor) {
      await editor.editIdentifier('a', pointTo((await editor.find('dir/x')).address));
      await editor.editEntry('a', setLinks(0));
    },
    finds: /\/a: it names a deleted file/,
    after: (tree) => delete tree.a,
  },
  'two files that share blocks': {
    cutOff: true,
    async spoil(editor) {
      const { block } = (await editor.find('a')).blockAt(0);
      await editor.editEntry('dir/y/leaf', (entry) => entry.writeUInt32LE(block, FIRST_EXTENT + 4));
    },
    finds: /\/a: it shares blocks.*\/dir\/y\/leaf: it shares blocks/s,
    after: (tree) => (tree.dir.y.leaf = tree.a.subarray(0, 3000)),
  },
  'a file that lies on the space bitmap': {
    spoil: (editor) =>
      editor.editEntry('dir/x', (entry) => entry.writeUInt32LE(0, FIRST_EXTENT + 4)),
    finds: /\/dir\/x: it shares blocks/,
    after: async (tree, editor) =>
      (tree.dir.x = editor.copies(await editor.bitmapOf(0))[0].subarray(0, 100)),
  },
  'an extent outside the volume': {
    spoil: (editor) =>
      editor.editEntry('a', (entry) => entry.writeUInt32LE(2 ** 31, FIRST_EXTENT + 4)),
    finds: /\/a: it has \d+ blocks outside the volume/,
    after: (tree) => (tree.a = Buffer.alloc(9000)),
  },
  'a file longer than its extents': {
    spoil: (editor) => editor.editEntry('a', (entry) => entry.writeUInt32LE(900_000, SIZE)),
    finds: /\/a: its extents hold \d+ of its 900000 bytes/,
  },
  'a last extent that was not trimmed': {
    spoil: (editor) =>
      editor.editEntry('a', (entry) =>
        entry.writeUInt32LE(Math.ceil(9000 / editor.blockSize) * editor.blockSize, FIRST_EXTENT),
      ),
    finds: /^\/a: its last extent does not end where it does$/,
  },
  'a lost stream directory': {
    spoil: (editor) =>
      editor.editEntry('a', (entry) => {
        entry.writeUInt32LE(editor.blockSize, STREAMS);
        entry.writeUInt32LE(500, STREAMS + 4);
      }),
    finds: /\/a: its stream directory is unusable/,
  },
  'a malformed symbolic link': {
    spoil: (editor) => editor.editEntry('link', (entry) => (entry[FIRST_EXTENT] = 9)),
    finds: /\/link: a symbolic link has a component of type 9/,
    after: (tree) => (tree.link = Buffer.from('\x09\x04\0\0\x08dir\x05\x02\0\0\x08x')),
  },
};

export const METADATA_CASES = {
  'a mirror and a metadata file that each lack blocks': {
    cutOff: true,
    async spoil(editor) {
      editor.copies((await editor.find('a')).address)[0].fill(0);
      editor.copies((await editor.find('b')).address)[1].fill(7);
      editor.copies((await editor.find('many')).blockAt(1))[0].fill(7);
      editor.copies((await editor.find('dir')).blockAt(0))[1].fill(0);
    },
    finds: /^the metadata and its mirror differ in 4 blocks$/,
  },
  'a directory that is whole in neither copy': {
    async spoil(editor) {
      const [main, mirror] = editor.copies((await editor.find('many')).blockAt(0));
      main[80] ^= 1;
      mirror[500] ^= 1;
    },
    finds: /\/many: some of its entries are damaged/,
  },
  "a lost metadata file's entry": {
    cutOff: true,
    spoil: (editor) => editor.wipe(metadataEntry(editor, 'fileBlock')),
    finds: /the metadata file is unusable/,
  },
  "a lost mirror's entry": {
    spoil: (editor) => editor.wipe(metadataEntry(editor, 'mirrorBlock')),
    finds: /the metadata mirror is unusable/,
  },
  'a mirror that is too short': {
    spoil: (editor) =>
      editor.edit(metadataEntry(editor, 'mirrorBlock'), (entry) => {
        for (const offset of [SIZE, FIRST_EXTENT]) entry.writeUInt32LE(32 * 2048, offset);
      }),
    finds: /the metadata mirror is \d+ blocks shorter/,
  },
  'a lost metadata bitmap': {
    spoil: (editor) => editor.wipe(metadataEntry(editor, 'bitmapBlock')),
    finds: /metadata bitmap of partition 1 is faulty/,
  },
};
