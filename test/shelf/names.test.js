// What each name of a folder is shown as.

import assert from 'node:assert/strict';
import { renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { CONTAINERS } from '../../dist/probe/containers.js';
import { DRIVERS } from '../../dist/probe/drivers.js';
import { ccd, mds, rawSectors } from '../support/cd-builder.js';
import { oldChd, piecesOf } from '../support/compressors.js';
import { writeTree } from '../support/iso-images.js';
import { run } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { dataOf, discOf, sheetOf, treeOf, useShelves } from '../support/shelf.js';
import { useWorkspace } from '../support/workspace.js';

describe('the names in a folder of images', () => {
  const openShelf = useShelves();
  const workspace = useWorkspace();
  const folderOf = (tree) => writeTree(workspace.path('shelf'), tree);
  const [note, audio] = [Buffer.from('a note'), Buffer.alloc(2352 * 10)];
  let disc;
  beforeEach(async function () {
    requires(this, 'genisoimage');
    disc = await discOf(1);
  });

  it('shows images as directories and other files as they are, and opens none to list them', async () => {
    const files = { 'a.ISO': disc, 'b.iso.gz': gzipSync(disc), 'c.chd': oldChd(disc, 4) };
    const others = { 'notes.txt': note, 'notes.gz': note, '._a.iso': note, empty: Buffer.alloc(0) };
    const shelf = await openShelf(folderOf({ Films: { ...files, ...others } }));
    for (const { id } of await shelf.list('Films'))
      assert.deepEqual(await shelf.fs.listXattrs(id), []);
    assert.equal(shelf.counters().opens, 0);
    const discs = { 'a.ISO': treeOf(1), 'b.iso.gz': treeOf(1), 'c.chd': treeOf(1) };
    assert.deepEqual(await shelf.snapshot(), { Films: { ...discs, ...others } });
  });

  it('takes its suffixes from the tables', async () => {
    const names = ['a.toy', 'b.toy.gz', 'c.box', 'd.box.gz', '.toy'];
    const shelf = await openShelf(folderOf(Object.fromEntries(names.map((name) => [name, note]))));
    DRIVERS.push({ suffixes: ['toy'] });
    CONTAINERS.push({ suffixes: ['box'] });
    const entries = await shelf.list('').finally(() => (DRIVERS.pop(), CONTAINERS.pop()));
    const images = entries.filter(({ attributes }) => attributes.type === 'directory');
    assert.deepEqual(images.map(({ name }) => name).sort(), names.slice(0, 3));
  });

  it('does not list the files of a track list again', async () => {
    const [raw, track] = [rawSectors(disc), { start: 0, count: disc.length / 2048, offset: 0 }];
    const shelf = await openShelf(
      folderOf({
        'a.cue': sheetOf('One.bin', 'TWO.WAV', 'tracks\\three.bin'),
        'One.bin': disc,
        'two.wav': audio,
        tracks: { 'three.bin': audio, 'notes.txt': note },
        'b.cue': sheetOf('before renaming.bin'),
        'b.iso': disc,
        'c.ccd': ccd([[track]]),
        'c.img': raw,
        'c.sub': note,
        'd.mds': mds([[track]]),
        'd.mdf': raw,
        'e.gdi': Buffer.from('1\n1 0 4 2352 e01.bin 0\n'),
        'e01.bin': raw,
        'f.toc': Buffer.from('CD_ROM\nTRACK MODE1\nDATAFILE "f.dat"\n'),
        'f.dat': disc,
        'alone.bin': raw,
      }),
    );
    assert.equal(await shelf.stat('tracks/three.bin'), undefined);
    assert.equal(await shelf.stat('One.bin'), undefined);
    const images = ['a.cue', 'alone.bin', 'b.cue', 'c.ccd', 'd.mds', 'e.gdi', 'f.toc'];
    assert.deepEqual(await shelf.sorted(), [...images, 'tracks']);
    assert.deepEqual(await shelf.sorted('tracks'), ['notes.txt']);
    assert.equal(shelf.counters().opens, 0);
    for (const name of images) assert.deepEqual(await shelf.snapshot(name), treeOf(1), name);
  });

  it('lists a track again once no sheet names it', async () => {
    const folder = folderOf({ 'a.cue': sheetOf('a.bin'), 'a.bin': disc, 'other.bin': disc });
    const shelf = await openShelf(folder);
    assert.deepEqual(await shelf.sorted(), ['a.cue', 'other.bin']);
    writeFileSync(join(folder, 'a.cue'), sheetOf('other.bin'));
    assert.deepEqual(await shelf.sorted(), ['a.bin', 'a.cue']);
  });

  it('shows a split image by its first part, but not numbered discs or archives', async () => {
    const [one, two, three] = piecesOf(disc, 2048 * Math.ceil(disc.length / 3 / 2048));
    const split = (...names) => ({ [names[0]]: one, [names[1]]: two, [names[2]]: three });
    const archive = { 'photos.zip.001': note, 'photos.zip.002': note, 'report.01': note };
    const shelf = await openShelf(
      folderOf({
        ...split('a.iso.001', 'a.iso.002', 'a.iso.003'),
        ...split('b.part1.iso', 'b.part2.iso', 'b.part3.iso'),
        ...split('c.iso.aa', 'c.iso.ab', 'c.iso.ac'),
        ...split('d.i00', 'd.i01', 'd.i02'),
        'film.part1.iso': disc,
        'film.part2.iso': await discOf(2),
        ...archive,
      }),
    );
    const firsts = ['a.iso.001', 'b.part1.iso', 'c.iso.aa', 'd.i00', 'film.part1.iso'];
    assert.deepEqual(await shelf.snapshot(), {
      ...Object.fromEntries(firsts.map((name) => [name, treeOf(1)])),
      'film.part2.iso': treeOf(2),
      ...archive,
    });
  });

  it('gives an error for a broken image alone, and tries it again once it has changed', async () => {
    const folder = folderOf({ 'bad.iso': note, 'lost.cue': sheetOf('lost.bin'), 'ok.iso': disc });
    const shelf = await openShelf(folder);
    for (let round = 0; round < 2; round++) {
      await assert.rejects(shelf.stat('bad.iso/dir'), { code: 'EIO', message: /bad\.iso is not/ });
      await assert.rejects(shelf.names('lost.cue'), { code: 'EIO', message: /"lost\.bin"/ });
      await shelf.clock.advance(1000);
    }
    assert.equal(shelf.counters().failedOpens, 2);
    writeTree(folder, { 'bad.iso': disc, 'lost.bin': disc });
    assert.deepEqual(await shelf.snapshot(), {
      'bad.iso': treeOf(1),
      'lost.cue': treeOf(1),
      'ok.iso': treeOf(1),
    });
  });

  it('resumes a listing in the right place after the folder has changed', async () => {
    const names = Array.from({ length: 40 }, (_, index) => `${index}.iso`);
    const folder = folderOf(Object.fromEntries(names.map((name) => [name, note])));
    const shelf = await openShelf(folder);
    const before = await shelf.list('', 100);
    for (const { name } of before.slice(0, 20)) rmSync(join(folder, name));
    const rest = await shelf.fs.list(shelf.fs.volume.rootId, before[19].cookie, () => true);
    assert.deepEqual(rest, before.slice(20));
  });

  it('follows the links that stay inside, and shows no others and no special files', async () => {
    const outside = writeTree(workspace.path('shelf-outside'), { 'x.iso': disc, 'x.bin': disc });
    const folder = folderOf({
      store: { blob: disc, note, up: '..', out: '../..' },
      'in.iso': 'store/up/store/blob',
      'absolute.txt': workspace.path('shelf/store/note'),
      'round.txt': '../shelf/store/note',
      'out.iso': '../shelf-outside/x.iso',
      'chain.iso': 'out.iso',
      away: outside,
      loop: 'loop',
      'linked.bin': join(outside, 'x.bin'),
      'a.cue': sheetOf('linked.bin'),
      'b.cue': sheetOf('away/x.bin'),
      'c.cue': sheetOf('../shelf-outside/x.bin'),
      'd.iso.001': disc.subarray(0, 65536),
      'd.iso.002': join(outside, 'x.iso'),
    });
    await run('mkfifo', [join(folder, 'pipe.iso')]);
    const shelf = await openShelf(folder);
    const shown = [
      'a.cue',
      'absolute.txt',
      'b.cue',
      'c.cue',
      'd.iso.001',
      'in.iso',
      'round.txt',
      'store',
    ];
    assert.deepEqual(await shelf.sorted(), shown);
    for (const name of ['out.iso', 'chain.iso', 'away', 'loop', 'pipe.iso', 'store/out'])
      assert.equal(await shelf.stat(name), undefined, name);
    assert.deepEqual(await shelf.snapshot('store'), { blob: disc, note, up: '..' });
    assert.deepEqual(await shelf.snapshot('in.iso'), treeOf(1));
    for (const name of ['absolute.txt', 'round.txt'])
      assert.deepEqual(await shelf.read(name), note);
    for (const name of ['a.cue', 'b.cue', 'c.cue', 'd.iso.001'])
      await assert.rejects(shelf.read(`${name}/dir/data`), { code: 'EIO' }, name);
  });

  it('reads nothing outside while a directory keeps turning into a link', async () => {
    const outside = writeTree(workspace.path('outside'), {
      'a.iso': await discOf(2),
      a: dataOf(2),
    });
    const folder = folderOf({ sub: { 'a.iso': disc, a: dataOf(1) } });
    const shelf = await openShelf(folder, { imageLimits: { spare: 0, held: 0 } });
    const ids = [(await shelf.stat('sub/a')).id, (await shelf.stat('sub/a.iso/dir/data')).id];
    const [sub, parked] = [join(folder, 'sub'), join(folder, 'parked')];
    const outcomes = { read: 0, refused: 0 };
    const client = async (id) => {
      while (outcomes.read < 20 || outcomes.refused < 20) {
        const ccb = await shelf.fs.open(id, false).catch(() => undefined);
        const bytes = ccb && (await shelf.readOpen(ccb, 0, 4096).catch(() => undefined));
        ccb?.[Symbol.dispose]();
        if (bytes) assert.deepEqual(bytes, dataOf(1).subarray(0, 4096));
        outcomes[bytes ? 'read' : 'refused']++;
      }
    };
    let isDone = false;
    const clients = Promise.all(ids.map(client)).finally(() => (isDone = true));
    for (let turn = 0; !isDone; turn++) {
      renameSync(sub, parked);
      symlinkSync(outside, sub);
      await setImmediate();
      rmSync(sub);
      renameSync(parked, sub);
      for (let wait = turn % 64; wait > 0; wait--) await setImmediate();
    }
    await clients;
  });
});
