import assert from 'node:assert/strict';
import { gzipSync, deflateRawSync } from 'node:zlib';
import { Chunking } from '../../dist/image/cache/origin.js';
import { readBytes } from '../../dist/image/image.js';
import { JoinedImage } from '../../dist/image/joined-image.js';
import { MappedImage } from '../../dist/image/mapped-image.js';
import { unitIn } from '../../dist/image/unpack/units.js';
import { Unpacker } from '../../dist/image/unpack/unpacker.js';
import { CONTAINERS, startsWith } from '../../dist/probe/containers.js';
import { cso, madeBy, piecesOf, prose } from '../support/compressors.js';
import { assertBytes, noise } from '../support/data.js';
import { genisoimage, useDiscs } from '../support/iso-images.js';
import { MemoryImage } from '../support/memory-image.js';
import { expectRange, useUnpacked } from '../support/opened-images.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const TREE = { TEXT: prose(60_000), NOISE: noise(40_000), ZEROS: Buffer.alloc(50_000) };
const UNIT_BYTES = 4096;

/** "TOY!" and a size, then each unit's offset and length, then the units. Zeros have the length 0. */
function toyOf(bytes) {
  const units = piecesOf(bytes, UNIT_BYTES).map((unit) => {
    const packed = deflateRawSync(unit);
    return unit.some(Boolean) ? (packed.length < unit.length ? packed : unit) : Buffer.alloc(0);
  });
  let end = 8 + 8 * units.length;
  const entries = units.flatMap(({ length }) => [(end += length) - length, length]);
  const table = Buffer.from(Uint32Array.of(bytes.length, ...entries).buffer);
  return Buffer.concat([Buffer.from('TOY!'), table, ...units]);
}

const TOY = {
  name: 'toy',
  suffixes: ['toy'],
  detect: startsWith('TOY!'),
  async open({ image: file }, { unpacking }) {
    const size = (await readBytes(file, 4, 4)).readUInt32LE();
    const layout = new Chunking(size, UNIT_BYTES);
    const describe = async (first, count) =>
      piecesOf(await readBytes(file, 8 + 8 * first, 8 * count), 8).map((entry, step) => {
        const [length, size] = [entry.readUInt32LE(4), layout.lengthOf(first + step)];
        const packing = { codec: length < size ? 'deflate' : 'none', length, size };
        return length === 0 ? { kind: 'zero' } : unitIn(file, entry.readUInt32LE(), packing);
      });
    const table = { name: file.name, noun: 'brick', layout, describe };
    return { image: new Unpacker(unpacking).mapped(table, file), codecs: ['deflate'] };
  },
};

describe('the table of containers', () => {
  const { save, read, assertReads } = useDiscs(useWorkspace());
  const unpacked = useUnpacked();
  let iso;
  before(async function () {
    requires(this, 'genisoimage');
    iso = await genisoimage(TREE);
  });
  beforeEach(() => CONTAINERS.push(TOY));
  afterEach(() => CONTAINERS.pop());

  it('takes a new format as one row, which nests, comes in parts and shows raw', async () => {
    const toy = toyOf(iso);
    await assertReads(toy, TREE);
    await assertReads(gzipSync(toy), TREE);
    await assertReads(toyOf(await cso(iso, 'cso1')), TREE);
    await assertReads({ 'd.001': toy.subarray(0, 999), 'd.002': toy.subarray(999) }, TREE);
    assert.deepEqual((await read(toy, { raw: true })).tree, { 'image.raw': toy, 'disc.iso': iso });
    await assert.rejects(read(toy, { writable: true }), { code: 'EROFS', message: /\(toy\)/ });
  });

  it('bounds the nesting', async () => {
    const deep = toyOf(toyOf(toyOf(toyOf(iso))));
    await assertReads(deep, TREE);
    await assert.rejects(read(toyOf(deep)), { code: 'ENOTSUP', message: /packed over 4 times/ });
  });

  it('decodes only compressed units, and loses only those that the file has lost', async () => {
    const bytes = Buffer.concat([noise(16_384), Buffer.alloc(16_384), prose(16_384), noise(8192)]);
    const image = await unpacked(save(toyOf(bytes).subarray(0, -1)));
    const { units } = image.decoding();
    await expectRange(image, bytes, 100, 32_000);
    assert.equal(image.decoding().units, units);
    await expectRange(image, bytes, 100, 52_000);
    assert.deepEqual(
      [await image.seek(0, 'hole'), await image.seek(20_000, 'data')],
      [16_384, 32_768],
    );
    for (const offset of [40_000, 53_000])
      await assert.rejects(expectRange(image, bytes, offset, 54_000 - offset), {
        code: 'EIO',
        message: /brick 13 of .* the file ends before it does/,
      });
  });

  it("charges a CHD's map to the budget while it is open", async function () {
    requires(this, 'chdman');
    const chd = await madeBy('chdman createraw -i in -hs 2048 -us 512 -c zlib -o out', { in: iso });
    const opened = [];
    const unpacking = {
      memory: (await unpacked(save(iso))).memory,
      onOpen: (one) => opened.push(one),
    };
    const row = CONTAINERS.find(({ name }) => name === 'chd');
    await row.open({ image: new MemoryImage(chd) }, { unpacking });
    const [hunks, { tables }] = [iso.length / 2048, unpacking.memory.budget.heldBytes()];
    assert.ok(tables > hunks && tables < 6 * hunks, `${tables}`);
    await opened[0].close();
    assert.equal(unpacking.memory.budget.heldBytes().tables, 0);
  });
});

describe('a mapped image', () => {
  const bytes = noise(100);
  const pieceOf = (source, start, length) => ({ start, length, source, sourceOffset: start });
  const seeks = (image, ...pairs) => Promise.all(pairs.map((pair) => image.seek(...pair)));

  it('reads a gap as zeros and as a hole, and what is lost as an error and as data', async () => {
    const source = new MemoryImage(bytes);
    const image = new JoinedImage('', [pieceOf(source, 0, 10), pieceOf(source, 30, 80)], 120);
    await expectRange(image, Buffer.from(bytes).fill(0, 10, 30), 0, 100);
    assert.deepEqual(
      await seeks(image, [0, 'hole'], [10, 'data'], [30, 'hole'], [105, 'data'], [115, 'data']),
      [10, 30, 120, 105, 115],
    );
    for (const offset of [-1, 105, 115])
      await assert.rejects(readBytes(image, offset, 1), { code: 'EIO' });
  });

  it('has 200,000 pieces', async () => {
    const all = noise(400_000);
    const source = new MemoryImage(all);
    const pieces = Array.from({ length: 200_000 }, (_, index) => pieceOf(source, 2 * index, 1));
    const image = new JoinedImage('', pieces);
    const expected = all.map((byte, at) => (at % 2 ? 0 : byte));
    for (const offset of [0, 200_001, 398_999]) await expectRange(image, expected, offset, 1000);
    assert.deepEqual(await seeks(image, [399_990, 'hole'], [399_991, 'data']), [399_991, 399_992]);
  });

  it('lends and writes stored units in place, and only reads those of a shorter parent', async () => {
    const stored = Buffer.from(bytes);
    const file = Object.assign(new MemoryImage(stored), {
      writable: true,
      lend: async (...range) => range,
      write: async ([buffer], offset) => stored.set(buffer, offset),
    });
    const parent = new MemoryImage(noise(15, 'parent'));
    const units = [
      ...[50, 60].map((offset) => ({ kind: 'stored', source: file, offset })),
      ...[0, 10].map((offset) => ({ kind: 'parent', source: parent, offset })),
    ];
    const layout = new Chunking(40, 10);
    const describe = async (first, count) => units.slice(first, first + count);
    const image = new MappedImage({ name: '', layout, describe }, [file]);
    assert.deepEqual([await image.lend(5, 15), await image.lend(5, 16)], [[55, 15], undefined]);
    await image.write([Buffer.alloc(10, 7)], 5);
    await assert.rejects(image.write([Buffer.alloc(10, 8)], 15), { code: 'EIO' });
    const written = Buffer.from(bytes).fill(7, 55, 65);
    assertBytes(stored, written);
    await expectRange(
      image,
      Buffer.concat([written.subarray(50, 70), noise(15, 'parent')], 40),
      0,
      40,
    );
  });
});
