import assert from 'node:assert/strict';
import { ccd, mds, msf, rawSectors, swapped } from '../support/cd-builder.js';
import { madeBy, piecesOf } from '../support/compressors.js';
import { assertBytes, noise } from '../support/data.js';
import { useServers } from '../support/http-server.js';
import { genisoimage, readImage, useDiscs } from '../support/iso-images.js';
import { discfs, shell } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const TREE = { A: noise(9000, 'a'), Z: noise(700_000, 'z') };
const SONGS = [noise(310 * 2352, 1), noise(301 * 2352, 2)];
const GAP = noise(150 * 2352, 'gap');
const withSubchannels = (sectors) =>
  Buffer.concat(piecesOf(sectors, 2352).flatMap((sector) => [sector, noise(96)]));

describe('a track list beside a dump', () => {
  const workspace = useWorkspace();
  const { save, read, assertReads } = useDiscs(workspace);
  const serve = useServers();
  let iso, data, count, bin, tracks;
  before(async function () {
    requires(this, 'genisoimage');
    iso = await genisoimage(TREE);
    [data, count] = [rawSectors(iso), iso.length / 2048];
    bin = Buffer.concat([data, GAP, ...SONGS]);
    tracks = [
      { start: 0, count, sector: 0 },
      { start: count + 150, count: 310, sector: count + 150, isAudio: true, pregap: 150 },
      { start: count + 460, count: 301, sector: count + 460, isAudio: true },
    ];
  });
  const inDump = (size) => tracks.map((track) => ({ ...track, size, offset: track.sector * size }));
  const infoOf = async (files) => JSON.parse(await discfs('info', '--json', save(files)));
  const placesIn = ({ tracks: found }) => found.map(({ start, sectors }) => [start, sectors]);

  /** The list makes the same disc as the cue sheet that is offered for it. */
  async function assertDisc(files, container, expectedBin = bin) {
    await assertReads(files, TREE);
    const info = await infoOf(files);
    assert.deepEqual(
      [info.container, placesIn(info)],
      [container, tracks.map((track) => [track.start, track.count])],
    );
    const { tree } = await read(files, { raw: true });
    assertBytes(tree['track02.wav'].subarray(44), SONGS[0]);
    assertBytes(tree['track03.wav'].subarray(44), SONGS[1]);
    assertBytes(tree['disc.bin'], expectedBin);
    assert.deepEqual(
      placesIn(await infoOf({ 'disc.cue': tree['disc.cue'], 'disc.bin': tree['disc.bin'] })),
      placesIn(info),
    );
  }

  it("may be CloneCD's, named itself or found from its IMG", async function () {
    await assertDisc({ 'a.ccd': ccd([tracks]), 'A.IMG': bin, 'a.sub': noise(96) }, 'ccd');
    await assertDisc({ 'a.img': bin, 'a.ccd': ccd([tracks]) }, 'ccd');
    requires(this, 'ccd2iso');
    const { tree } = await read(
      { 'a.ccd': ccd([tracks.slice(0, 1)]), 'a.img': data },
      { raw: true },
    );
    assertBytes(tree['track01.iso'], await madeBy('ccd2iso in out', { in: data }));
  });

  it("may be Alcohol's, with subchannels or without, and with its pregap stored or not", async function () {
    await assertDisc({ 'a.mds': mds([inDump(2352)]), 'a.mdf': bin }, 'mds');
    await assertDisc(
      { 'a.mdf': withSubchannels(bin), 'a.mds': mds([inDump(2448)], { isWide: true }) },
      'mds',
    );
    const unstored = inDump(2352).map((track) => ({
      ...track,
      offset: track.offset - (track.isAudio ? GAP.length : 0),
    }));
    const dump = Buffer.concat([data, ...SONGS]);
    await assertDisc(
      { 'a.mds': mds([unstored], { names: ['C:\\rips\\b.mdf'] }), 'b.mdf': dump },
      'mds',
      dump,
    );
    requires(this, 'mdf2iso');
    const files = { 'a.mds': mds([inDump(2352).slice(0, 1)]), 'a.mdf': data };
    assertBytes(
      (await read(files, { raw: true })).tree['track01.iso'],
      await madeBy('mdf2iso a.mdf out', files),
    );
  });

  it("may be Alcohol's for a DVD in several files", async () => {
    const [first, second] = piecesOf(iso, 200 * 2048);
    const list = mds([[{ start: 0, count, size: 2048, offset: 0 }]], {
      medium: 0x10,
      names: ['*.i00', '*.i01'],
    });
    const files = { 'a.mds': list, 'a.i00': first, 'a.i01': second };
    await assertReads(files, TREE);
    assertBytes((await read(files, { raw: true })).tree['disc.iso'], iso);
  });

  it('may have a second session', async () => {
    const start = 310 + 11_400;
    const later = rawSectors(await genisoimage(TREE, '-C', `0,${start}`), { start });
    const sessions = [
      [{ start: 0, count: 310, offset: 0, isAudio: true }],
      [{ start, count: later.length / 2352, offset: SONGS[0].length }],
    ];
    const dump = Buffer.concat([SONGS[0], later]);
    await assertReads({ 'a.ccd': ccd(sessions), 'a.img': dump }, TREE);
    await assertReads({ 'a.mds': mds(sessions), 'a.mdf': dump }, TREE);
  });

  it("may be a GD-ROM's, whose missing audio is only a warning", async () => {
    const high = rawSectors(await genisoimage(TREE, '-C', '0,45000'), { start: 45_000 });
    const list =
      '3\r\n 1 0 4 2352 t1.bin 0\r\n2  756 0 2352 "track 2.raw" 0\r\n3 45000 4 2352 T3.BIN -8\r\n';
    const files = {
      'a.gdi': list,
      't1.bin': rawSectors(await genisoimage({ LOW: noise(9) })),
      't3.bin': high,
    };
    await assertReads({ ...files, 'track 2.raw': SONGS[0] }, TREE);
    assertBytes(
      (await read({ ...files, 'track 2.raw': SONGS[0] }, { raw: true })).tree[
        'track02.wav'
      ].subarray(44),
      SONGS[0],
    );
    await assertReads(files, TREE, /"track 2.raw", which is not in its folder/);
    await assert.rejects(
      read({ 'a.gdi': list, 't1.bin': data }),
      /"T3.BIN", which is not in its folder/,
    );
  });

  it("may be cdrdao's, with the tracks where cdrdao puts them", async function () {
    const [wav] = [
      (await read({ 'a.ccd': ccd([tracks]), 'a.img': bin }, { raw: true })).tree['track03.wav'],
    ];
    const toc = `CD_ROM\nCATALOG "0000000000000"\n\n// Track 1\nTRACK MODE1_RAW\nNO COPY\nDATAFILE "a.bin" ${msf(count)} // length in bytes
      TRACK AUDIO\nTWO_CHANNEL_AUDIO\nCD_TEXT { LANGUAGE 0 { TITLE "TRACK } AUDIO" } }
      SILENCE 00:01:00\nFILE "a.bin" #${data.length} 0 ${msf(385)}\nSTART 00:02:00\nINDEX 00:01:00
      TRACK AUDIO\nAUDIOFILE "b.wav" 0 588\nAUDIOFILE "c.raw" SWAP 00:00:01\n`;
    const files = {
      'a.toc': toc,
      'a.bin': Buffer.concat([data, swapped(bin.subarray(data.length + GAP.length / 2))]),
      'b.wav': wav,
      'c.raw': SONGS[1],
    };
    await assertDisc(files, 'toc', Buffer.concat([data, GAP.subarray(GAP.length / 2), ...SONGS]));
    requires(this, 'cdrdao');
    const shown = await shell('cd "$(dirname "$1")"; cdrdao show-toc a.toc 2>&1', save(files));
    const starts = [...shown.matchAll(/START +\S+\( *(\d+)\)/g)].map(([, sector]) =>
      Number(sector),
    );
    assert.deepEqual(
      starts,
      tracks.map(({ start }) => start),
    );
  });

  it('may be the TOC that chdman writes', async function () {
    requires(this, 'chdman');
    const sheet = `FILE in BINARY\nTRACK 1 MODE1/2352\nINDEX 1 00:00:00\nTRACK 2 AUDIO\nPREGAP 00:02:00\nINDEX 1 ${msf(count)}\nTRACK 3 AUDIO\nINDEX 1 ${msf(count + 310)}\n`;
    const dump = Buffer.concat([data, ...SONGS]);
    const path = save({ 'in.cue': sheet, in: dump });
    await shell(
      'cd "$(dirname "$1")"; chdman createcd -c none -i in.cue -o x.chd; chdman extractcd -i x.chd -o a.toc; rm in.cue',
      path,
    );
    const { tree } = await readImage(path.replace(/in\.cue$/, 'a.toc'), { raw: true });
    assertBytes(tree['disc.bin'], dump);
    assert.match(tree['disc.cue'].toString(), /TRACK 02 AUDIO\n +PREGAP 00:02:00/);
  });

  it('finds its dump by URL', async () => {
    const [server, list] = [await serve(bin), ccd([tracks])];
    server.intercept = ({ request, start, end, serve: answer }) => {
      const part = list.subarray(start, end);
      const range = `bytes ${start}-${start + part.length - 1}/${list.length}`;
      return (
        request.url.endsWith('.ccd') &&
        answer({ 'content-range': range, 'content-length': part.length }, part)
      );
    };
    assert.deepEqual((await readImage(`${server.origin}/a.ccd`)).tree, TREE);
  });

  it('opens nothing outside its folder, and warns of a dump that is cut short', async () => {
    await assert.rejects(read({ 'a.gdi': '1\n1 0 4 2352 ../x.bin 0\n' }), /outside its own folder/);
    await assert.rejects(
      read({ 'a.toc': 'TRACK MODE1\nDATAFILE "/etc/passwd"\n' }),
      /outside its own folder/,
    );
    await assert.rejects(
      read({ 'a.mds': mds([inDump(2352)], { names: ['..\\b.mdf'] }) }),
      /outside its own folder/,
    );
    const short = bin.subarray(0, -5000);
    await assertReads({ 'a.ccd': ccd([tracks]), 'a.img': short }, TREE, /a.img is cut short/);
    await assertReads({ 'a.mds': mds([inDump(2352)]), 'a.mdf': short }, TREE, /a.mdf is cut short/);
  });

  it('is refused with the reason where it is wrong, but still shown raw', async () => {
    const scrambled = `${ccd([tracks])}`.replace('Scrambled=0', 'Scrambled=1');
    for (const [list, message] of [
      [scrambled, /data tracks are scrambled/],
      [
        `${ccd([tracks])}`.replace(`PLBA=${count + 150}`, 'PLBA=soon'),
        /\[entry 4\] lacks a usable/,
      ],
      [mds([inDump(2352)]).subarray(0, 200), /points past its own end/],
      [mds([inDump(2000)]), /track 1 has sectors of 2000 bytes/],
      ['2\n1 0 4 2352 a.bin 0\n', /says that it has 2 tracks, and lists 1/],
      ['2\n1 0 4 2352 a.bin 0\n2 soon\n', /line 3: it is not a track/],
      ['TRACK AUDIO\nFILE "a.bin" 0 00:99:00\n', /line 2: "00:99:00" cannot be read/],
    ]) {
      const files = { a: list, 'a.bin': bin, 'a.mdf': bin };
      await assert.rejects(read(files), message);
      assert.deepEqual((await read(files, { raw: true })).tree, { 'image.raw': Buffer.from(list) });
    }
  });
});
