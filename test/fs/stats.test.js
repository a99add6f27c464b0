// Each test makes some figures of `discfs stats` move, and checks them. The last finds any that none did.

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { BlockCache, newOwner } from 'discfs/ccm';
import { renderStatistics } from '../../dist/cli/stats-view.js';
import { openDisc } from '../../dist/probe/disc.js';
import { RawVolume } from '../../dist/raw/raw-volume.js';
import { summarize } from '../../dist/server/stats.js';
import { settle } from '../support/clock.js';
import { filtered, prose } from '../support/compressors.js';
import { assertBetween, noise, seededRandom } from '../support/data.js';
import { useServers } from '../support/http-server.js';
import { MemoryImage } from '../support/memory-image.js';
import { KIB, MIB } from '../support/opened-images.js';
import { until } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { discOf, useShelves } from '../support/shelf.js';
import { makeCache, PAGE } from '../support/stream.js';
import { buildUdf } from '../support/udf-builder.js';
import { Browser } from '../support/volume.js';
import { useWorkspace } from '../support/workspace.js';

const FACTS = { source: 'disc', directory: 'dir', transport: 'native', writable: false };
const NEEDS = ['xz', 'genisoimage'];

function* leavesOf(value, path = '') {
  if (typeof value === 'number') yield [path, value];
  else if (typeof value === 'object')
    for (const [key, child] of Object.entries(value ?? {}))
      yield* leavesOf(child, `${path}.${key}`);
}

/** A figure of the text is known by its line's name, or else its last word, and its place in the line. */
function* figuresOf(lines) {
  for (const line of lines.slice(3)) {
    const name = line.slice(0, 13).trim() || line.split(' ').at(-1);
    const figures = line.slice(13).match(/(?<![TB])\d[\d,.]*( [KMG]?i?B)?/g) ?? [];
    yield* figures.map((figure, place) => [`${name} ${place}`, figure]);
  }
}

describe('the figures of stats', () => {
  const [workspace, serve, openShelf] = [useWorkspace(), useServers(), useShelves()];
  const [seen, discs] = [new Map(), []];
  beforeEach(function () {
    requires(this, ...NEEDS);
  });
  afterEach(() => Promise.all(discs.splice(0).map((disc) => disc.close())));

  /** Gives `volume` a method that takes its figures, and notes them. */
  function watched(volume, image) {
    let earlier;
    volume.look = () => {
      const now = summarize(FACTS, volume.fs.statistics(), image.statistics?.());
      const lines = renderStatistics(now, earlier, false);
      for (const [name, value] of [...leavesOf(now), ...figuresOf(lines)])
        seen.set(name, (seen.get(name) ?? new Set()).add(value));
      earlier = { statistics: now, seconds: 1 };
      return { ...now, text: lines.join('\n') };
    };
    volume.look();
    return volume;
  }

  async function open(source, options) {
    const disc = await openDisc(source, { cacheSize: 16 * MIB, ...options }, () => {});
    discs.push(disc);
    return watched(new Browser(disc.volume, disc.cache), disc.image);
  }

  async function openInMemory(cachePages) {
    const image = new MemoryImage(noise(1024 * PAGE), { writable: true });
    const { cache, clock } = makeCache({ cachePages });
    const volume = watched(new Browser(new RawVolume(image), cache), image);
    const file = await volume.fs.open((await volume.stat('image.raw')).id, true);
    return { image, cache, clock, volume, fs: volume.fs, file };
  }

  function save(name, bytes) {
    writeFileSync(workspace.path(name), bytes);
    return workspace.path(name);
  }

  function assertHas(actual, expected) {
    assert.deepEqual(actual, { ...actual, ...expected });
  }

  it('count reads, locks and what the policy does', async () => {
    const { image, cache, volume, fs, file } = await openInMemory(64);
    file.fcb.sharedCacheMap().readAhead = false;
    const read = (page) => volume.readOpen(file, page * PAGE, PAGE);
    for (const page of [500, 700, 500]) await read(page);
    const owner = newOwner();
    assert.ok(file.fcb.mainResource.tryAcquireExclusive(owner));
    const waiting = fs.read(file, 700 * PAGE, PAGE);
    file.fcb.mainResource.release(owner);
    const mdl = await waiting;
    const bcb = await new BlockCache(cache, image, { blockSize: PAGE }).map(0);
    const { tiers, requests, cache: held } = volume.look();
    assert.deepEqual(tiers.memory, { hits: 2, misses: 3, hitRate: 0.4 });
    assertHas(requests, { fastReads: 1, dispatchedReads: 3 });
    assertHas(held, { pagesRead: 3, cachedBytes: 3 * PAGE, views: 3, lockWaits: 1 });
    assertHas(held, { mdls: 1, bcbs: 1, lockedPages: 2 });
    for (const lock of [mdl, bcb]) lock[Symbol.dispose]();

    file.fcb.stream.readAhead = true;
    for (let page = 0; page < 20; page++) await read(page).then(settle);
    const { readAheadPages, readAheadPagesUsed } = volume.look().cache;
    assert.equal(readAheadPagesUsed, 18);
    file.fcb.stream.readAhead = false;
    const random = seededRandom(1);
    for (let step = 1; step < 600; step++) {
      await read(100 + random(150));
      if (step % 100 === 0) volume.look();
    }
    const { arc, ...after } = volume.look().cache;
    assert.equal(after.readAheadPagesWasted, readAheadPages - 18);
    assert.deepEqual([after.pagesRead - after.pagesEvicted, arc.t1 + arc.t2], [64, 64]);
  });

  it('count writes', async () => {
    const { image, clock, volume, fs, file } = await openInMemory(16);
    assert.ok(
      fs.tryWrite(file, 0, noise(4 * PAGE)) && fs.tryWrite(file, 4 * PAGE, noise(4 * PAGE)),
    );
    assert.equal(volume.look().cache.dirtyBytes, 8 * PAGE);
    await Promise.all([fs.write(file, 40 * PAGE, noise(PAGE)), clock.advance(0)]);
    image.failWhen(({ kind }) => kind === 'write');
    await assert.rejects(fs.fsync(file.fcb.id));
    const { requests, cache, fastIoShare } = volume.look();
    assertHas(requests, { fastWrites: 2, dispatchedWrites: 1 });
    assertHas(cache, { pagesWritten: 8, pagingWrites: 1, lazyWrites: 1, dirtyBytes: PAGE });
    assert.deepEqual([cache.throttledWrites, cache.failedWrites, fastIoShare], [1, 1, 2 / 3]);
  });

  it('give the mmap tier all that it serves, and count its views as cached', async () => {
    const disc = buildUdf([
      { name: 'f', data: noise(4 * MIB) },
      { name: 'g', data: noise(4 * PAGE) },
    ]);
    const volume = await open(disc.save(workspace.path('disc.img')));
    await volume.withFile('f', async (file) => {
      for (let at = 0; at < 4 * MIB; at += MIB)
        await volume.readOpen(file, at, MIB).then(volume.look);
    });
    const { tiers, cache, heldBytes, text } = volume.look();
    assert.deepEqual(tiers.mmap, { hits: 1024, misses: 0, hitRate: 1 });
    assert.match(text, /mmap tier .* 100\.0%/);
    assert.equal(cache.cachedBytes, 4 * MIB + cache.pagesRead * PAGE);
    assert.equal(cache.cachedBytes, heldBytes.pages + heldBytes.lentViews);

    // A small read that has to wait is copied.
    await volume.withFile('g', async (file) => (await volume.fs.read(file, 0, MIB)).complete());
    await volume.read('f', 0, PAGE);
    assertHas(volume.look().tiers.mmap, { hits: 1025, misses: 4 });
  });

  it('count cursors and files', async () => {
    const files = ['a', 'b', 'c'].map((name) => ({ name, data: noise(10) }));
    const volume = await open(buildUdf(files).bytes, { cacheSize: MIB });
    await volume.list('', 3);
    await volume.fs.list(volume.fs.volume.rootId, (await volume.list())[0].cookie, () => true);
    await volume.stat('a');
    const { cursors, fcbs, text } = volume.look();
    assert.deepEqual(cursors, { cursors: 1, directories: 1, hits: 3, misses: 1, expired: 0 });
    assert.ok(fcbs >= 2 && /mmap tier .* not in use/.test(text));
    await volume.clock.advance(100_000);
    assertHas(volume.look().cursors, { cursors: 0, directories: 0, expired: 1 });
  });

  it('count what a link and the disk tier do', async () => {
    const server = await serve(noise(32 * MIB));
    const options = { raw: true, cacheDir: workspace.directory(), retries: 1 };
    server.intercept = () => sleep(5);
    const first = await open(server.url, options);
    await first.read('image.raw', 4 * MIB, 64 * KIB);
    const agrees = () => {
      const { requests, bytesFetched } = first.look().fetching;
      // The first request only asks for the size.
      const exchanges = server.exchanges.slice(1);
      const sent = exchanges.reduce((sum, { body }) => sum + body.length, 0);
      return requests === exchanges.length && bytesFetched === sent;
    };
    await until(agrees, "the server's figures");
    assert.ok(first.look().fetching.latencyMicroseconds > 1000);
    assert.deepEqual(first.look().tiers.mmap, { hits: 0, misses: 16, hitRate: 0 });

    server.intercept = (exchange) => exchange.refuse(500);
    await assert.rejects(first.read('image.raw', 6 * MIB, 64 * KIB));
    assertHas(first.look().fetching, { retries: 1, failures: 1 });

    // Two reads in a row earn read-ahead, and closing the file gives it up.
    server.hold(({ start }) => start >= 9 * MIB);
    await first.withFile('image.raw', async (file) => {
      for (const at of [8 * MIB, 8.5 * MIB]) await first.readOpen(file, at, MIB / 2);
      await until(() => server.open.some(({ start }) => start >= 9 * MIB), 'read-ahead');
    });
    const ended = first.look();
    assert.ok(ended.cache.readAheadsCancelled > 0 && ended.fetching.cancelledRequests > 0);
    assertBetween(ended.fetching.cancelledRequests, 1, ended.fetching.speculativeRequests);
    await discs.pop().close();

    const second = await open(server.url, options);
    const { hits } = second.look().tiers.disk;
    await second.read('image.raw', 4 * MIB, 64 * KIB);
    assert.equal(second.look().tiers.disk.hits, hits + 1);
  });

  it('count decoding, and the threads with their dictionaries', async () => {
    const packed = await filtered(
      'xz -T2 --lzma2=preset=0,dict=8M --block-size=2M',
      prose(6 * MIB),
    );
    packed[packed.length - 1000] ^= 1;
    const volume = await open(save('disc.xz', packed), { raw: true, cacheSize: 64 * MIB });
    const [name] = (await volume.names()).filter((one) => one.startsWith('disc'));
    const before = volume.look().decoding;
    await volume.read(name, 3 * MIB, 10);
    await assert.rejects(volume.read(name, 5 * MIB, 10));
    const { decoding, heldBytes } = volume.look();
    assert.ok(decoding.units > before.units && decoding.bytesOut >= 2 * MIB);
    assert.equal(decoding.damagedUnits, 1);
    assert.ok(heldBytes.threads > 8 * MIB && heldBytes.chunks >= 2 * MIB);
  });

  it("count a folder's images", async () => {
    save('good.iso.xz', await filtered('xz -0', await discOf(1)));
    save('bad.iso', noise(MIB));
    const shelf = await openShelf(workspace.root);
    watched(shelf, shelf.image);
    for (const name of await shelf.names()) await shelf.names(name).catch(() => {});
    const { folder, decoding } = shelf.look();
    assert.deepEqual(folder, { openImages: 1, opens: 1, failedOpens: 1 });
    await shelf.clock.advance(3600_000);
    await until(() => shelf.look().folder.openImages === 0, 'the image to close');
    assert.deepEqual(shelf.look().decoding, { ...decoding, threads: 0 });
  });

  it('have all moved', () => {
    const still = [...seen].filter(([, values]) => values.size === 1).map(([name]) => name);
    assert.deepEqual(still, ['.version', '.pid']);
  });
});
