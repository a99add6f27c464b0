import assert from 'node:assert/strict';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { msf, nrg, rawSectors } from '../support/cd-builder.js';
import { noise } from '../support/data.js';
import { genisoimage, readImage, recordOf, setBoth, useDiscs } from '../support/iso-images.js';
import { SHARED, shell, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { buildUdf } from '../support/udf-builder.js';
import { manifestOf, useWorkspace } from '../support/workspace.js';

const TREE = { A: noise(9000, 'a'), Z: noise(70_000, 'z') };
const SONGS = [noise(20 * 2352, 1), noise(31 * 2352, 2)];
const GAP = noise(5 * 2352, 'gap');
const sheetOf = (name, type = 'MODE1/2352') =>
  `FILE "${name}" BINARY\n  TRACK 01 ${type}\n    INDEX 01 00:00:00\n`;

function assertWav(wav, samples) {
  assert.equal(
    wav.toString('hex', 8, 40),
    '57415645666d7420100000000100020044ac000010b102000400100064617461',
  );
  assert.deepEqual(
    [wav.toString('latin1', 0, 4), wav.readUInt32LE(4), wav.readUInt32LE(40)],
    ['RIFF', samples.length + 36, samples.length],
  );
  assert.deepEqual(wav.subarray(44), samples);
}

describe('images of tracks', () => {
  const workspace = useWorkspace();
  let iso;
  let bin;
  const { save, read, assertReads: assertTree } = useDiscs(workspace);
  const assertReads = (files, expected = TREE) => assertTree(files, expected);
  before(async function () {
    requires(this, 'genisoimage');
    iso = await genisoimage(TREE);
    bin = rawSectors(iso);
  });

  for (const [kind, size] of [
    ['mode1', 2352],
    ['mode1', 2448],
    ['form1', 2336],
    ['form1', 2352],
    ['form1', 2448],
  ]) {
    it(`reads ${kind} sectors of ${size} bytes, with a sheet and without`, async () => {
      const disc = rawSectors(iso, { kind, size });
      await assertReads({
        sheet: sheetOf('disc', `MODE${kind === 'mode1' ? 1 : 2}/${size}`),
        disc,
      });
      await assertReads({ 'disc.iso': disc });
    });
  }

  it('reads UDF in raw sectors, with audio after it', async () => {
    const disc = rawSectors(buildUdf([{ name: 'u', data: noise(5000) }]).bytes);
    await assertReads({ disc: Buffer.concat([disc, ...SONGS]) }, { u: noise(5000) });
  });

  it('believes the sectors over a sheet that gives another size', async () => {
    const { tree, warnings } = await read({ sheet: sheetOf('disc'), disc: iso });
    assert.deepEqual(tree, TREE);
    assert.match(warnings.join(), /sectors of 2048 bytes, not 2352/);
  });

  it('gives the same tracks from one BIN and from many', async () => {
    const sectors = iso.length / 2048;
    const first = `TRACK 01 MODE1/2048\nINDEX 01 00:00:00\n`;
    const one = `FILE "all" BINARY\n${first}TRACK 02 AUDIO\nPREGAP 00:02:00\nINDEX 01 ${msf(sectors)}\nTRACK 03 AUDIO\nINDEX 00 ${msf(sectors + 20)}\nINDEX 01 ${msf(sectors + 25)}`;
    const many = `FILE a BINARY\n${first}FILE b BINARY\nTRACK 02 AUDIO\nINDEX 01 00:00:00\nFILE c MOTOROLA\nTRACK 03 AUDIO\nINDEX 00 00:00:00\nINDEX 01 00:00:05`;
    const appended = `FILE a BINARY\n${first}FILE b BINARY\nTRACK 02 AUDIO\nINDEX 01 00:00:00\nTRACK 03 AUDIO\nINDEX 00 00:00:20\nFILE c BINARY\nINDEX 01 00:00:00`;
    for (const files of [
      { one, all: Buffer.concat([iso, SONGS[0], GAP, SONGS[1]]) },
      { many, a: iso, b: SONGS[0], c: Buffer.concat([GAP, SONGS[1]]).swap16() },
      { appended, a: iso, b: Buffer.concat([SONGS[0], GAP]), c: SONGS[1] },
    ]) {
      await assertReads(files);
      const { tree } = await read(files, { raw: true });
      assert.deepEqual(Object.keys(tree), [
        'image.raw',
        'track01.iso',
        'track02.wav',
        'track03.wav',
      ]);
      assert.deepEqual(tree['track01.iso'], iso);
      assertWav(tree['track02.wav'], SONGS[0]);
      assertWav(tree['track03.wav'], SONGS[1]);
    }
  });

  it('shows an audio disc as its tracks, from a BIN or from a WAV', async () => {
    const sheet = `${sheetOf('a.bin', 'AUDIO')}TRACK 02 AUDIO\nINDEX 01 00:00:20\n`;
    const { tree, info } = await read({ sheet, 'a.bin': Buffer.concat(SONGS) });
    assert.deepEqual([Object.keys(tree), info.type], [['track01.wav', 'track02.wav'], 'audio']);
    assertWav(tree['track02.wav'], SONGS[1]);
    await assertReads({ 'a.bin': Buffer.concat(SONGS), 'A.CUE': sheet }, tree);
    const wave = sheetOf('w', 'AUDIO').replace('BINARY', 'WAVE');
    await assertReads({ wave, w: tree['track01.wav'] }, { 'track01.wav': tree['track01.wav'] });
  });

  it('finds the data session after the audio of an enhanced CD', async () => {
    const start = 20 + 11_400;
    const session = await genisoimage(TREE, '-C', `0,${start}`);
    const raw = rawSectors(session, { kind: 'form1', start });
    const sheet = (type) =>
      `${sheetOf('song', 'AUDIO')}${sheetOf('data', type).replace('01', '02')}`;
    await assertReads({ sheet: sheet('MODE2/2352'), song: SONGS[0], data: raw });
    await assertReads({ sheet: sheet('MODE1/2048'), song: SONGS[0], data: session });
    await assertReads({ bare: Buffer.concat([SONGS[0], raw]) });
    await assertReads({ alone: raw });
    await assertReads({
      nero: nrg([
        [{ bytes: SONGS[0], mode: 7, size: 2352 }],
        [{ bytes: session, mode: 0, size: 2048 }],
      ]),
    });
  });

  it('gives Form 2 files their true size, in a later track too', async () => {
    const video = noise(10 * 2324);
    const image = await genisoimage({ MIXED: noise(1), VIDEO: noise(1) }, '-XA');
    const start = image.length / 2048 + 150;
    for (const [name, flags] of [
      ['VIDEO.;1', 0x1555],
      ['MIXED.;1', 0x2555],
    ]) {
      const at = recordOf(image, name);
      setBoth(image, at + 2, start);
      setBoth(image, at + 10, 10 * 2048);
      image.writeUInt16BE(flags, image.indexOf('XA', at + 40) - 2);
    }
    const stream = { kind: 'form2', start };
    const disc = Buffer.concat([rawSectors(image, { kind: 'form1' }), rawSectors(video, stream)]);
    const sheet = `${sheetOf('disc', 'MODE2/2352')}TRACK 02 MODE2/2352\nPREGAP 00:02:00\nINDEX 01 ${msf(start - 150)}`;
    const expected = { MIXED: rawSectors(video, { ...stream, size: 2336 }), VIDEO: video };
    await assertReads({ sheet, disc }, expected);
    await assertReads({ disc }, expected);
  });

  for (const options of [1, 2].flatMap((version) =>
    [true, false].map((atOnce) => ({ version, atOnce })),
  )) {
    it(`reads Nero's ${JSON.stringify(options)}`, async () => {
      const pregap = options.atOnce ? 150 : 0;
      const tracks = [
        { bytes: iso, mode: 0, size: 2048, pregap: pregap * 2048 },
        { bytes: SONGS[0], mode: 7, size: 2352, pregap: pregap * 2352 },
      ];
      const files = { disc: nrg([tracks], options) };
      await assertReads(files);
      assertWav((await read(files, { raw: true })).tree['track02.wav'], SONGS[0]);
    });
  }

  for (const [fault, offset] of Object.entries({ data: 100, sync: 3, address: 14 })) {
    it(`fails only the file with a sector whose ${fault} is damaged`, async () => {
      const disc = Buffer.from(bin);
      disc[bin.length - 3 * 2352 + offset] ^= 1;
      assert.deepEqual((await read({ disc })).tree, { A: TREE.A, Z: { code: 'EIO' } });
    });
  }

  it("gives a cut-short BIN's own sizes", async () => {
    const { tree, warnings } = await read({
      sheet: sheetOf('disc'),
      disc: bin.subarray(0, -30_000),
    });
    assert.deepEqual(tree, { A: TREE.A, Z: { code: 'EIO' } });
    assert.match(
      warnings.join(),
      RegExp(`disc is cut short: ${bin.length - 30_000} bytes of at least ${bin.length}`),
    );
  });

  it('refuses --rw, with the reason', async () => {
    for (const files of [{ bin }, { sheet: sheetOf('bin'), bin }, { iso }]) {
      const { status, stderr } = await tryDiscfs(
        'mount',
        '--rw',
        save(files),
        workspace.directory(),
      );
      assert.match(`${status} ${stderr}`, /^1 .*cannot be changed; leave out --rw/);
    }
  });

  describe('cue sheets', () => {
    const sheet = sheetOf('Café.bin');
    const wide = Buffer.from(`\ufeff${sheet}`, 'utf16le');
    const SPELLINGS = {
      'a byte-order mark': `\ufeff${sheet}`,
      'UTF-16': wide,
      'big-endian UTF-16 with no mark': Buffer.from(wide.subarray(2)).swap16(),
      'Windows-1252': Buffer.from(sheet, 'latin1'),
      'a DOS code page': Buffer.from(sheetOf('Caf\x82.bin'), 'latin1'),
      'CRLF and Ctrl-Z': `${sheet.replaceAll('\n', '\r\n')}\x1a`,
      'CR and tabs': sheet.replaceAll('\n', '\r').replaceAll(' ', '\t'),
      'lower case': sheet.toLowerCase(),
      'upper case': sheet.toUpperCase(),
      'a decomposed accent': sheet.normalize('NFD'),
      'a Windows path': sheetOf('C:\\My Rips\\Café.bin'),
      'no quotes': sheet.replaceAll('"', ''),
      'remarks and titles': `REM FILE "x" BINARY\nTITLE "TRACK 01"\n\n${sheet}FLAGS DCP\n`,
    };
    for (const [name, text] of Object.entries(SPELLINGS))
      it(`takes ${name}`, () => assertReads({ 'x.cue': text, 'Café.bin': bin, 'other.bin': iso }));

    it('takes Shift JIS, whose letters may end in a backslash, and subfolders', async () => {
      await assertReads({
        cue: Buffer.from(sheetOf('\x83\x5c.bin'), 'latin1'),
        'ソ.bin': bin,
        'ア.bin': iso,
      });
      await assertReads({ cue: sheetOf('.\\BINS\\a.bin'), bins: { 'a.bin': bin } });
    });

    it('takes a BIN that was renamed along with its sheet, and says so', async () => {
      const { tree, warnings } = await read({ 'new.cue': sheetOf('old.bin'), 'new.bin': bin });
      assert.deepEqual(tree, TREE);
      assert.match(warnings.join(), /"old.bin", which is not there; using .*new.bin/);
    });

    it('keeps the data track when an audio file is missing', async () => {
      const { tree, warnings } = await read({
        cue: `${sheetOf('bin')}FILE "2.mp3" MP3\nTRACK 02 AUDIO\nINDEX 01 00:00:00`,
        bin,
      });
      assert.deepEqual(tree, TREE);
      assert.match(warnings.join(), /2.mp3.*tracks are lost/);
    });

    it('cannot name a file outside its folder', async () => {
      const secret = workspace.path('secret.bin');
      writeFileSync(secret, bin);
      for (const name of [
        '../secret.bin',
        '..\\secret.bin',
        'a/../../secret.bin',
        secret,
        'link',
        'up/secret.bin',
      ]) {
        const path = save({ cue: sheetOf(name), a: {} });
        symlinkSync(secret, join(path, '../link'));
        symlinkSync('..', join(path, '../up'));
        await assert.rejects(readImage(path, { raw: true }), {
          code: 'EACCES',
          message: /outside/,
        });
      }
    });

    const MISTAKES = [
      [sheetOf('gone.bin'), /"gone.bin", which is not in its folder/],
      [sheetOf('Ab'), /could be "AB" or "ab"/],
      [sheetOf('ab', 'MODE3/1'), /line 2: "MODE3\/1" is not a track type/],
      [sheetOf('ab').replace(':00\n', ':76\n'), /line 3: "00:00:76" is not a time/],
      [`${sheetOf('ab')}TRACK 02 MODE1/2352`, /track 2 has no INDEX to say where/],
      [sheetOf('ab').repeat(100), /line 299: a disc has no track past 99/],
    ];
    for (const [cue, message] of MISTAKES)
      it(`explains ${message.source}`, () =>
        assert.rejects(read({ cue, AB: bin, ab: bin }), message));
  });

  it('mounts the shared samples', async function () {
    requires(this, 'shared', 'fuse', 'xz');
    const from = join(SHARED, 'images/tracks');
    await shell('cd "$2"; cp "$1"/*.cue "$1"/*.xz .; xz -d *.xz', from, workspace.root);
    const manifest = async (name) => manifestOf(await workspace.mount(workspace.path(name)));
    assert.equal(
      await manifest('isofs-m1.cue'),
      readFileSync(join(from, 'isofs-m1.manifest'), 'utf8'),
    );
    assert.match(await manifest('cdda.cue'), /^track01.wav\tf\t710348\n/);
    assert.match(await manifest('videocd.nrg'), /^MPEG2\/AVSEQ01.MPG\tf\t174300$/m);
  });
});
