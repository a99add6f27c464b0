import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

import { msf, rawSectors, swapped, withParity } from '../support/cd-builder.js';
import { madeBy, music, NEW_CHDMAN, oldChd, piecesOf, prose } from '../support/compressors.js';
import { assertBytes, noise } from '../support/data.js';
import { mbrDisk } from '../support/disk-builder.js';
import { useServers } from '../support/http-server.js';
import { genisoimage, readImage, useDiscs } from '../support/iso-images.js';
import { expectRange, useUnpacked } from '../support/opened-images.js';
import { CLI, discfs, shell } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const TREE = {
  TEXT: prose(150_000),
  NOISE: noise(50_000),
  TUNE: music(240_000),
  BIG_ENDIAN: swapped(music(60_000)),
  SAME: Buffer.alloc(100_000, noise(2048)),
  D: { ZEROS: Buffer.alloc(70_000) },
};
const SONGS = [music(61 * 2352), noise(10 * 2352)];
const GAP = noise(5 * 2352, 'gap');

const chdman = (options, files, program = 'chdman') =>
  madeBy(`"$1" ${options} -o out`, files, program);
const rawChd = (bytes, options = '') =>
  chdman(`createraw -i in -hs 4096 -us 512 ${options}`, { in: bytes });

describe('a CHD', () => {
  const workspace = useWorkspace();
  const { save, read, assertReads } = useDiscs(workspace);
  const unpacked = useUnpacked();
  const serve = useServers();
  let iso;
  before(async function () {
    requires(this, 'genisoimage', 'chdman', NEW_CHDMAN);
    iso = await genisoimage(TREE, '-l');
  });

  /** Data, then audio after a stored pregap, then audio after one that is not stored. */
  function mixedDisc(kind = 'mode1') {
    const data = withParity(rawSectors(iso, { kind }));
    const count = data.length / 2352;
    const sheet = `FILE "in" BINARY\n TRACK 01 MODE${kind === 'mode1' ? 1 : 2}/2352\n INDEX 01 00:00:00
      TRACK 02 AUDIO\n INDEX 00 ${msf(count)}\n INDEX 01 ${msf(count + 5)}
      TRACK 03 AUDIO\n PREGAP 00:02:00\n INDEX 01 ${msf(count + 66)}\n`;
    return { 'in.cue': sheet, in: Buffer.concat([data, GAP, ...SONGS]) };
  }

  for (const codec of ['zlib', 'lzma', 'huff', 'flac', 'zstd', 'none']) {
    it(`of a DVD reads as its ISO with ${codec}`, async () => {
      const chd = await chdman(`createdvd -i in -c ${codec}`, { in: iso }, NEW_CHDMAN);
      assert.ok(codec === 'none' || chd.length < 0.8 * iso.length);
      await assertReads(chd, TREE);
      assertBytes((await read(chd, { raw: true })).tree['disc.iso'], iso);
    });
  }

  for (const [codec, kind] of [
    ['cdzl', 'mode1'],
    ['cdlz', 'form1'],
    ['cdfl', 'mode1'],
    ['cdzs', 'form1'],
    ['none', 'mode1'],
  ]) {
    it(`of a CD in ${kind} with ${codec} gives the tree, the tracks, and the BIN that chdman extracts`, async () => {
      const files = mixedDisc(kind);
      const chd = await chdman(
        `createcd -i in.cue -c ${codec}`,
        files,
        codec === 'cdzs' ? NEW_CHDMAN : 'chdman',
      );
      await assertReads(chd, TREE);
      const { tree } = await read(chd, { raw: true });
      assertBytes(
        tree['disc.bin'],
        await madeBy('"$1" extractcd -i in -o x.cue; mv x.bin out', { in: chd }, NEW_CHDMAN),
      );
      assertBytes(tree['disc.bin'], files.in);
      assertBytes(tree['image.raw'], chd);
      assertBytes(tree['track02.wav'].subarray(44), SONGS[0]);
      assertBytes(tree['track03.wav'].subarray(44), SONGS[1]);
    });
  }

  it('offers a cue sheet from which chdman makes the same disc again', async () => {
    const chd = await chdman('createcd -i in.cue -c cdzl', mixedDisc('form1'));
    const { tree } = await read(chd, { raw: true });
    assertBytes(await chdman('createcd -i disc.cue -c cdzl', tree), chd);
  });

  for (const kind of ['mode1', 'form1']) {
    it(`has the parity of ${kind} rebuilt where chdman left it out, and kept where it was wrong`, async () => {
      const files = mixedDisc(kind);
      const wrong = { ...files, in: Buffer.from(files.in) };
      for (let at = 2351; at < (iso.length / 2048) * 2352; at += 2352) wrong.in[at] ^= 1;
      const [rebuilt, kept] = await Promise.all(
        [files, wrong].map((disc) => chdman('createcd -i in.cue -c cdzl', disc)),
      );
      assert.ok(rebuilt.length < 0.9 * kept.length);
      assertBytes((await read(rebuilt, { raw: true })).tree['disc.bin'], files.in);
      assertBytes((await read(kept, { raw: true })).tree['disc.bin'], wrong.in);
    });
  }

  // With so few hunks, chdman 0.251 writes a map that it cannot read itself.
  it('may have LZMA hunks that are too long for an xz chunk', async () => {
    const bytes = prose(2 ** 21);
    const chd = await chdman(
      'createraw -i in -hs 524288 -us 512 -c lzma',
      { in: bytes },
      NEW_CHDMAN,
    );
    assert.ok(chd.length > 4 * 65_536 && chd.length < bytes.length / 2);
    await expectRange(await unpacked(save(chd)), bytes, 0, bytes.length);
  });

  it('of a CD may have cooked sectors, subchannels and large hunks', async () => {
    const cooked = await chdman('createcd -i in.iso -hs 244800', { 'in.iso': iso }, NEW_CHDMAN);
    await assertReads(cooked, TREE);
    assertBytes((await read(cooked, { raw: true })).tree['disc.bin'], iso);
    const toc = `CD_ROM\nTRACK MODE1_RAW RW_RAW\nDATAFILE "in" ${msf(iso.length / 2048)}\n`;
    const chd = await chdman('createcd -i in.toc', {
      'in.toc': toc,
      in: rawSectors(iso, { size: 2448 }),
    });
    assertBytes((await read(chd, { raw: true })).tree['disc.bin'], rawSectors(iso));
  });

  it('of a GD-ROM shows the high-density area, and its tracks at their places @slow', async () => {
    const low = rawSectors(await genisoimage({ LOW: noise(10) }));
    const high = rawSectors(await genisoimage(TREE, '-l', '-C', '0,45000'), { start: 45_000 });
    const gdi = '3\n1 0 4 2352 a.bin 0\n2 600 0 2352 b.raw 0\n3 45000 4 2352 c.bin 0\n';
    const chd = await chdman('createcd -i in.gdi -c cdzl', {
      'in.gdi': gdi,
      'a.bin': low,
      'b.raw': SONGS[0],
      'c.bin': high,
    });
    await assertReads(chd, TREE);
    const { tracks } = JSON.parse(await discfs('info', '--json', save(chd)));
    assert.deepEqual(
      tracks.map(({ start, sectors }) => [start, sectors * 2352]),
      [
        [0, low.length],
        [600, SONGS[0].length],
        [45_000, high.length],
      ],
    );
    const { tree } = await read(chd, { raw: true });
    assertBytes(tree['disc.bin'], Buffer.concat([low, SONGS[0], high]));
    await assertReads({ 'disc.cue': tree['disc.cue'], 'disc.bin': tree['disc.bin'] }, TREE);
  });

  it('that is not compressed may have a descriptor just where a plain image would', async () => {
    const padded = Buffer.concat([iso], 7500 * 4096);
    const chd = await rawChd(padded, '-c none');
    assert.equal(chd.toString('latin1', 32_769, 32_774), 'CD001');
    await assertReads(chd, TREE);
  });

  it('keeps a track whose pregap is said to be longer than all of it', async () => {
    const metadata = [
      ['CHT2', 'TRACK:1 TYPE:AUDIO SUBTYPE:NONE FRAMES:2 PREGAP:150 PGTYPE:VAUDIO\0'],
    ];
    const { tree } = await read(
      oldChd(Buffer.alloc(4 * 2448, 1), 4, { hunkBytes: 2448, metadata }),
    );
    assertBytes(tree['track01.wav'].subarray(44), Buffer.alloc(2 * 2352, 1));
  });

  it('of a hard disk shows the volume in its partition, and disc.img', async () => {
    const disk = mbrDisk([Buffer.alloc(512), iso]);
    const chd = await chdman(`createhd -i in -chs ${disk.length / 512},1,1`, { in: disk });
    await assertReads(chd, TREE);
    const { tree } = await read(chd, { raw: true });
    assert.deepEqual(Object.keys(tree), [
      'image.raw',
      'disc.img',
      'partition1.raw',
      'partition2.raw',
    ]);
    assertBytes(tree['disc.img'], disk);
  });

  for (const version of [3, 4]) {
    it(`of version ${version} reads as chdman reads it, with a parent too`, async () => {
      const parent = { bytes: Buffer.concat([noise(8192), iso.subarray(0, 200_000)]) };
      parent.chd = oldChd(parent.bytes, version);
      const files = { 'child.chd': oldChd(iso, version, { parent }), 'other.chd': parent.chd };
      assertBytes(await chdman('extractraw -i child.chd -ip other.chd', files), iso);
      await assertReads(files, TREE);
      await assertReads(oldChd(iso, version), TREE);
    });
  }

  it('of an old version may list its tracks as text or as a table', async () => {
    const [data, audio] = [rawSectors(iso, { size: 2448 }), piecesOf(swapped(SONGS[1]), 2352)];
    const count = data.length / 2448;
    const frames = Buffer.concat([
      data,
      Buffer.alloc((-count & 3) * 2448),
      ...audio.map((sector) => Buffer.concat([sector], 2448)),
      Buffer.alloc(2 * 2448),
    ]);
    const table = Buffer.concat(
      [
        Buffer.from(
          Uint32Array.of(2, 1, 2, 2352, 0, count, -count & 3, 7, 2, 2352, 0, 10, 2).buffer,
        ),
      ],
      4 + 99 * 24,
    );
    for (const metadata of [
      [['CHCD', table]],
      [
        ['CHTR', `TRACK:1 TYPE:MODE1_RAW SUBTYPE:NONE FRAMES:${count}\0`],
        ['CHTR', 'TRACK:2 TYPE:AUDIO SUBTYPE:NONE FRAMES:10\0'],
      ],
    ]) {
      const chd = oldChd(frames, 3, { hunkBytes: 4 * 2448, metadata });
      await assertReads(chd, TREE);
      const extracted = await madeBy('chdman extractcd -i in -o x.cue; mv x.bin out', { in: chd });
      assertBytes((await read(chd, { raw: true })).tree['disc.bin'], extracted);
      assertBytes(extracted.subarray(-SONGS[1].length), SONGS[1]);
    }
  });

  it('finds its parents beside it by their hashes, and says which one is missing', async () => {
    const first = await rawChd(Buffer.concat([noise(1536), iso]).subarray(0, iso.length));
    const changed = Buffer.from(iso).fill(7, 100_000, 120_000);
    const second = await chdman('createraw -i in -op p -hs 4096 -us 512', {
      in: changed,
      p: first,
    });
    const third = oldChd(iso, 4, {
      parent: { bytes: changed, chd: Buffer.concat([Buffer.alloc(48), second.subarray(84, 104)]) },
    });
    assert.ok(second.length < first.length / 4 && third.length < first.length / 4);
    const strangers = { 'a.chd': await rawChd(noise(4096)), 'b.chd': Buffer.from('no CHD') };
    await assertReads({ third, ...strangers, 'x.CHD': first, 'y.chd': second }, TREE);
    await assert.rejects(read({ third, ...strangers, 'y.chd': second }), {
      code: 'ENOENT',
      message: new RegExp(
        `y.chd needs its parent, the CHD whose SHA-1 is ${first.toString('hex', 84, 104)}`,
      ),
    });
  });

  it('that is its own parent is refused', async () => {
    const chd = oldChd(iso, 4);
    await assert.rejects(
      read({ 'a.chd': oldChd(iso, 4, { parent: { bytes: iso, chd } }) }),
      /chain of over 8 parents/,
    );
  });

  it('gives EIO for a damaged hunk alone, and names it', async function () {
    requires(this, 'fuse');
    const bytes = prose(400 * 4096);
    const chd = await rawChd(bytes, '-c lzma');
    chd[chd.length >> 1] ^= 1;
    const directory = workspace.directory();
    const server = workspace.start(process.execPath, [
      CLI,
      'mount',
      '-f',
      '--raw',
      save(chd),
      directory,
    ]);
    await shell('until [ -e "$1/disc.img" ]; do sleep 0.05; done', directory);
    const copy = workspace.path('copy');
    await shell(
      'dd if="$1/disc.img" of="$2" bs=4096 conv=noerror,sync 2>/dev/null || true',
      directory,
      copy,
    );
    const found = piecesOf(readFileSync(copy), 4096);
    const lost = piecesOf(bytes, 4096).flatMap((hunk, index) =>
      hunk.equals(found[index]) ? [] : [index],
    );
    assert.equal(lost.length, 1);
    assertBytes(found[lost[0]], Buffer.alloc(4096));
    const { decoding } = JSON.parse(await discfs('stats', '--json', directory));
    assert.equal(decoding.damagedUnits, 1);
    assert.match(await discfs('stats', directory), /Decoding +\d+ units, 1 damaged/);
    assert.match(
      server.output.stderr,
      new RegExp(`hunk ${lost[0]} of .* \\(bytes ${lost[0] * 4096} to \\d+ unpacked\\) is damaged`),
    );
  });

  it('is refused at once past a limit, or where its map or its end is lost', async () => {
    const chd = await rawChd(iso);
    const changed = (at, hex) =>
      Buffer.concat([
        chd.subarray(0, at),
        Buffer.from(hex, 'hex'),
        chd.subarray(at + hex.length / 2),
      ]);
    for (const [bytes, message] of [
      [changed(56, '40000000'), /1073741824 bytes in a hunk, and at most 1048576/],
      [changed(32, '000000f000000000'), /hunks, and at most 33554432/],
      [changed(32, '7fffffffffffffff'), /bytes unpacked, and at most/],
      [changed(32, '0000001000000000'), /the map of .* is damaged: its bits run out/],
      [changed(12, '00000002'), /version 2, and only 3 to 5/],
      [changed(16, '61766875'), /LaserDisc/],
      [changed(chd.length - 20, 'ffff'), /the map of .* is damaged/],
      [chd.subarray(0, -1000), /may be cut short/],
    ])
      await assert.rejects(read(bytes), message);
    const { tree, warnings } = await read(chd.subarray(0, -1000), { raw: true });
    assert.deepEqual(Object.keys(tree), ['image.raw']);
    assert.match(warnings.join(), /showing only the stored bytes/);
  });

  it('warns when its track list is not the one that was hashed', async () => {
    const chd = await chdman('createcd -i in.cue', mixedDisc());
    chd.write('PREGAP:151', chd.indexOf('PREGAP:150'));
    await assertReads(chd, TREE, /metadata of .* does not match its SHA-1/);
  });

  it('decodes each hunk once for readers that overlap', async () => {
    const bytes = prose(600 * 4096);
    const image = await unpacked(save(await rawChd(bytes)));
    const offsets = Array.from({ length: 40 }, (_, index) => (index * 7 * 50_000) % 2_000_000);
    await Promise.all(
      offsets.map((offset) => expectRange(image, bytes, offset, bytes.length - offset)),
    );
    const { units } = image.decoding();
    // What the probing read whole has left the cache.
    assert.ok(units >= 600 && units < 640, `${units}`);
  });

  it('reads by URL, and tells its container, codecs and sizes', async () => {
    const chd = await chdman('createcd -i in.cue', mixedDisc());
    const { url } = await serve(chd);
    assert.deepEqual((await readImage(url)).tree, TREE);
    const { container, codecs, size, unpackedSize } = JSON.parse(
      await discfs('info', '--json', url),
    );
    assert.deepEqual(
      [container, codecs, size, unpackedSize],
      ['chd', ['cdlz', 'cdzl', 'cdfl'], chd.length, mixedDisc().in.length],
    );
  });
});
