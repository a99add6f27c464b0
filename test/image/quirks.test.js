// Images of tracks as ripping and patching tools leave them.

import assert from 'node:assert/strict';
import { open } from 'discfs';
import { msf, rawSectors } from '../support/cd-builder.js';
import { noise } from '../support/data.js';
import { genisoimage, recordOf, useDiscs } from '../support/iso-images.js';
import { shell, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const TREE = { 'A.TXT': Buffer.from('old text'), D: { B: noise(70_000) } };
const SONG = noise(20 * 2352);
const PREGAP = Buffer.alloc(150 * 2048);
const sheet = (...lines) => ['FILE "bin" BINARY', ...lines].join('\n');
const DATA_TRACK = 'TRACK 01 MODE1/2352';

describe('unusual images of tracks', () => {
  const workspace = useWorkspace();
  const { save, read, assertReads } = useDiscs(workspace);
  let iso;
  let bin;
  before(async function () {
    requires(this, 'genisoimage');
    iso = await genisoimage(TREE);
    bin = rawSectors(iso);
  });
  const songOf = async (files) =>
    (await read(files, { raw: true })).tree['track02.wav'].subarray(44);

  describe('a stored pregap', () => {
    const FORMS = {
      'of 2048-byte sectors': () => Buffer.concat([PREGAP, iso]),
      'of 2336-byte sectors': () =>
        rawSectors(Buffer.concat([PREGAP, iso]), { kind: 'form1', size: 2336 }),
      'whose headers count up to the volume': () =>
        rawSectors(Buffer.concat([PREGAP, iso]), { start: -150 }),
      'whose headers count from 0': () => rawSectors(Buffer.concat([PREGAP, iso])),
      'of silence': () => Buffer.concat([Buffer.alloc(150 * 2352), bin]),
      'of silence, with audio after the data': () =>
        Buffer.concat([Buffer.alloc(150 * 2352), bin, noise(900 * 2352)]),
    };
    for (const [what, make] of Object.entries(FORMS)) {
      it(`is passed over: ${what}`, async () => {
        await assertReads(make(), TREE, /150 sectors before/);
        const type = `MODE1/${/2048|2336/.exec(what)?.[0] ?? 2352}`;
        await assertReads(
          { cue: sheet(`TRACK 01 ${type}`, 'INDEX 01 00:00:00'), bin: make() },
          TREE,
          /150 sectors before/,
        );
      });
    }

    it('is passed over before UDF', async () => {
      const udf = await genisoimage({ 'long name': noise(9) }, '-udf');
      await assertReads(
        Buffer.concat([PREGAP, udf]),
        { 'long name': noise(9) },
        /150 sectors before/,
      );
    });
  });

  it('reads a sheet whose first INDEX counts a pregap that is not stored', async () => {
    const sectors = iso.length / 2048;
    for (const [indexes, songStart] of [
      [['INDEX 01 00:02:00'], sectors + 150],
      [['INDEX 00 00:00:00', 'INDEX 01 00:02:00'], sectors + 150],
    ]) {
      const cue = sheet(DATA_TRACK, ...indexes, 'TRACK 02 AUDIO', `INDEX 01 ${msf(songStart)}`);
      const files = { cue, bin: Buffer.concat([bin, SONG]) };
      await assertReads(files, TREE, /150 sectors before track 1, which .* does not hold/);
      assert.deepEqual(await songOf(files), SONG);
    }
    const long = rawSectors(Buffer.concat([iso, PREGAP, PREGAP]));
    const cue = sheet(
      DATA_TRACK,
      'INDEX 01 00:02:00',
      'TRACK 02 AUDIO',
      `INDEX 01 ${msf(sectors + 300)}`,
    );
    assert.deepEqual(await songOf({ cue, bin: Buffer.concat([long, SONG]) }), SONG);
    const stored = rawSectors(Buffer.concat([PREGAP, iso]), { start: -150 });
    await assertReads({ cue: sheet(DATA_TRACK, 'INDEX 01 00:02:00'), bin: stored }, TREE);
    await assertReads(
      { cue: sheet('TRACK 01 MODE1/2048', 'INDEX 01 00:02:00'), bin: iso },
      TREE,
      /does not hold/,
    );
  });

  it('carries frame 75 over', async () => {
    const padded = rawSectors(Buffer.concat([iso], 150 * 2048));
    const cue = sheet(DATA_TRACK, 'INDEX 01 00:00:00', 'TRACK 02 AUDIO', 'INDEX 01 00:01:75');
    const files = { cue, bin: Buffer.concat([padded, SONG]) };
    await assertReads(files, TREE, /frame 75/);
    assert.deepEqual(await songOf(files), SONG);
  });

  it('starts a track that has no INDEX with its file', async () => {
    const files = {
      cue: sheet(DATA_TRACK, 'FILE "song" BINARY', 'TRACK 02 AUDIO'),
      bin,
      song: SONG,
    };
    await assertReads(files, TREE, /no INDEX 01/);
    assert.deepEqual(await songOf(files), SONG);
    await assertReads({ cue: sheet(DATA_TRACK, 'INDEX 00 00:00:00'), bin }, TREE, /no INDEX 01/);
    const cue = sheet(DATA_TRACK, 'INDEX 01 00:00:00', 'TRACK 02 AUDIO');
    await assertReads({ cue, bin: Buffer.concat([bin, SONG]) }, TREE, /track 2 has no INDEX/);
  });

  for (const numbers of [
    [1, 1],
    [7, 2],
    [0, 1],
  ]) {
    it(`takes tracks numbered ${numbers} in order`, async () => {
      const lines = [
        `TRACK ${numbers[0]} MODE1/2352`,
        'INDEX 01 00:00:00',
        `TRACK ${numbers[1]} AUDIO`,
      ];
      const files = {
        cue: sheet(...lines, `INDEX 01 ${msf(iso.length / 2048)}`),
        bin: Buffer.concat([bin, SONG]),
      };
      await assertReads(files, TREE, /taking the tracks in order/);
      assert.deepEqual(
        Object.values((await read(files, { raw: true })).tree)[2].subarray(44),
        SONG,
      );
    });
  }

  it('reads a second session whose lead-in is stored in the BIN', async () => {
    const track = rawSectors(await genisoimage(TREE, '-C', '0,11420'), { start: 11_420 });
    const cue = sheet(
      'TRACK 01 AUDIO',
      'INDEX 01 00:00:00',
      'REM SESSION 02',
      'TRACK 02 MODE1/2352',
      `INDEX 01 ${msf(11_420)}`,
    );
    await assertReads(
      { cue, bin: Buffer.concat([SONG, Buffer.alloc(11_400 * 2352), track]) },
      TREE,
    );
  });

  it('reads the data track of an enhanced CD that was saved alone', async () => {
    const tree = { 'Bonus video': noise(50_000), more: { text: noise(5) } };
    for (const start of [600, 211_420]) {
      const track = await genisoimage(tree, '-R', '-J', '-C', `0,${start}`);
      const warning = RegExp(`saved alone; .* sector ${start}`);
      await assertReads(track, tree, warning);
      await assertReads(rawSectors(track, { kind: 'form1', size: 2336 }), tree, warning);
      assert.deepEqual(
        (await read({ cue: sheet('TRACK 01 MODE1/2048', 'INDEX 01 00:00:00'), bin: track })).tree,
        tree,
      );
    }
  });

  describe('that was patched', () => {
    const patched = (offset, text) => {
      const copy = Buffer.from(bin);
      copy.write(text, Math.floor(offset / 2048) * 2352 + 16 + (offset % 2048));
      return save(copy);
    };
    const PLACES = {
      'a file': () => [patched(iso.indexOf('old text'), 'NEW'), 'A.TXT', Buffer.from('NEW text')],
      'the root': () => [patched(recordOf(iso, 'A.TXT;1') + 33, 'C'), 'C.TXT', TREE['A.TXT']],
      'a directory': () => [patched(recordOf(iso, 'B.;1') + 33, 'C'), 'D/C', TREE.D.B],
      'the descriptor': () => [patched(16 * 2048 + 40, 'NEW'), 'A.TXT', TREE['A.TXT']],
    };
    for (const [place, make] of Object.entries(PLACES)) {
      it(`names --no-verify for ${place}, and is read with it`, async () => {
        const [image, path, expected] = make();
        const readFile = async (verify) => {
          const disc = await open(image, { verify, onWarning() {} });
          return disc.readFile(path).finally(() => disc.close());
        };
        await assert.rejects(readFile(), /checksum.*{ verify: false }/);
        assert.deepEqual(await readFile(false), expected);
      });
    }

    it("names it for a directory's later sector", async () => {
      const many = await genisoimage(
        Object.fromEntries(Array.from({ length: 99 }, (_, at) => [`F${100 + at}`, noise(1)])),
      );
      const raw = rawSectors(many);
      raw[Math.floor(recordOf(many, 'F198.;1') / 2048) * 2352 + 2000] = 1;
      assert.match(
        (await tryDiscfs('cat', save(raw), 'F198')).stderr,
        /cannot read F198: .*--no-verify/,
      );
    });

    it('is read through a mount, as files and as a track', async function () {
      requires(this, 'fuse');
      const [image] = PLACES['a file']();
      assert.match((await tryDiscfs('cat', '--raw', image, 'track01.iso')).stderr, /--no-verify/);
      const mounts = [
        await workspace.mount(image, '--no-verify'),
        await workspace.mount(image, '--no-verify', '--raw'),
      ];
      assert.equal(
        await shell('cat "$1/A.TXT"; grep -ao "... text" "$2/track01.iso"', ...mounts),
        'NEW textNEW text\n',
      );
    });
  });

  it('joins parts that are numbered from 66600', async () => {
    const parts = [0, 1, 2].map((part) => [
      `game.iso.6660${part}`,
      iso.subarray(part * 50_000, (part + 1) * 50_000),
    ]);
    await assertReads(Object.fromEntries(parts), TREE);
  });

  it('names a disc that has only HFS, and reads the other side of a hybrid', async () => {
    const withHfs = (...options) =>
      genisoimage(TREE, '-hfs', '-input-charset', 'iso8859-1', ...options);
    const hybrid = await withHfs();
    await assertReads(hybrid, TREE);
    const mapped = await withHfs('-part');
    for (const image of [hybrid, mapped]) {
      image.fill(0, 16 * 2048, 18 * 2048);
      for (const stored of [image, rawSectors(image)])
        await assert.rejects(read(stored), /Macintosh HFS disc/);
    }
    const { stderr } = await tryDiscfs('ls', save(Buffer.concat([rawSectors(mapped), SONG])));
    assert.match(stderr, /Macintosh HFS disc.*showing its tracks/);
    await assertReads(await withHfs('-part'), TREE);
  });
});
