// Images that are opened, closed and replaced under their readers.

import assert from 'node:assert/strict';
import {
  chmodSync,
  linkSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { Budget } from '../../dist/base/budget.js';
import { HostCalls } from '../../dist/shelf/host-calls.js';
import { IdRanges } from '../../dist/shelf/ids.js';
import { OpenSet, Reopenable } from '../../dist/shelf/reopenable.js';
import { threadCount, withThread } from '../../dist/image/unpack/threads/pool.js';
import { FileImage } from '../../dist/image/local/file-image.js';
import { isPending, ManualClock } from '../support/clock.js';
import { assertBytes, seededRandom } from '../support/data.js';
import { FAT_TOOLS, filled } from '../support/fat.js';
import { writeTree } from '../support/iso-images.js';
import { discfs, until } from '../support/process.js';
import { requires } from '../support/requirements.js';
import {
  dataOf,
  discOf,
  openBelow,
  replace,
  sheetOf,
  treeOf,
  useShelves,
} from '../support/shelf.js';
import { despiteFailures, Simulation } from '../support/simulation.js';
import { useWorkspace } from '../support/workspace.js';

describe('the images of a folder', () => {
  const openShelf = useShelves();
  const workspace = useWorkspace();
  const NONE_KEPT = { imageLimits: { spare: 0, held: 0 } };
  beforeEach(function () {
    requires(this, 'genisoimage');
  });

  async function folderOf(count) {
    const folder = workspace.directory();
    for (let seed = 0; seed < count; seed++)
      writeFileSync(join(folder, `${seed}.iso`), await discOf(seed));
    return folder;
  }
  const untilOpen = (folder, names) =>
    until(() => `${openBelow(folder).sort()}` === `${names}`, `only [${names}] to be open`);

  it('are closed when idle, with their locks and pages, but not under an open file', async () => {
    const folder = await folderOf(2);
    const shelf = await openShelf(folder);
    const file = await shelf.open('1.iso/dir/data');
    await shelf.read('0.iso/dir/data');
    await assert.rejects(FileImage.open(join(folder, '0.iso'), { writable: true }), {
      code: 'EBUSY',
    });
    await shelf.clock.advance(11_000);
    await untilOpen(folder, ['1.iso']);
    await (await FileImage.open(join(folder, '0.iso'), { writable: true })).close();
    await shelf.readOpen(file, 0, 100_000);
    file[Symbol.dispose]();
    await shelf.clock.advance(11_000);
    await untilOpen(folder, []);
    assert.equal(shelf.cache.statistics().cachedBytes, 0);
    assert.equal(shelf.clock.timers.size, 0);
  });

  it('are closed when too many are open, and opened again for an open file', async () => {
    const folder = await folderOf(6);
    const shelf = await openShelf(folder, { imageLimits: { spare: 2, held: 2 } });
    const files = [await shelf.open('0.iso/dir/data'), await shelf.open('1.iso/dir/data')];
    for (const seed of [2, 3, 4, 5]) {
      await shelf.clock.advance(1);
      await shelf.read(`${seed}.iso/dir/data`);
    }
    await untilOpen(folder, ['1.iso', '4.iso', '5.iso']);
    for (const [seed, file] of files.entries()) {
      assertBytes(await shelf.readOpen(file, 0, 200_000), dataOf(seed));
      file[Symbol.dispose]();
    }
  });

  it('have distinct inode numbers, the same after closing and on the next mount', async function () {
    requires(this, ...FAT_TOOLS);
    const folder = await folderOf(2);
    const tree = writeTree(workspace.directory(), treeOf(2));
    linkSync(join(tree, 'dir/data'), join(tree, 'twin'));
    await discfs('mkfs', join(folder, 'u.udf'), '--from', tree);
    writeTree(folder, { 'f.img': await filled('FAT12', { dir: treeOf(3).dir }), note: dataOf(4) });
    linkSync(join(folder, '0.iso'), join(folder, 'same.iso'));
    const numbersOf = async (shelf, path = '', found = {}) => {
      for (const { name, attributes } of await shelf.list(path)) {
        found[`${path}/${name}`] = attributes;
        if (attributes.type === 'directory') await numbersOf(shelf, `${path}/${name}`, found);
      }
      return found;
    };
    const shelf = await openShelf(folder);
    const first = await numbersOf(shelf);
    const inodes = Object.values(first).map(({ id, inode = id }) => inode);
    assert.equal(first['/u.udf/twin'].id, first['/u.udf/dir/data'].id);
    assert.equal(new Set(inodes).size, inodes.length - 1);
    assert.ok(inodes.every(Number.isSafeInteger));
    await shelf.clock.advance(11_000);
    assert.deepEqual(await numbersOf(shelf), first);

    const next = await openShelf(folder, NONE_KEPT);
    for (const attributes of Object.values(first).reverse())
      assert.deepEqual(await next.fs.findByHandle(attributes.id), attributes);
  });

  const CHANGES = {
    replaced: { keepsBytes: true, change: replace },
    'removed and made again': {
      keepsBytes: true,
      change: (path, bytes) => (rmSync(path), writeFileSync(path, bytes)),
    },
    'overwritten, with its time put back': {
      keepsBytes: false,
      async change(path, bytes) {
        const { ctimeMs } = statSync(path);
        await until(
          () => (
            writeFileSync(path, bytes),
            utimesSync(path, 1, 1),
            statSync(path).ctimeMs > ctimeMs
          ),
          'the time to move',
        );
      },
    },
  };
  for (const [how, { keepsBytes, change }] of Object.entries(CHANGES)) {
    it(`give an open file no other bytes when one is ${how}`, async () => {
      const [old, fresh] = [await discOf(1), await discOf(2)];
      const cases = [
        ['a.iso', 'a.iso/dir/data', old, fresh],
        ['b.bin', 'b.cue/dir/data', old, fresh],
        ['note', 'note', dataOf(1), dataOf(2)],
      ];
      for (const isClosed of [false, true]) {
        for (const [name, path, before, after] of cases.slice(0, isClosed ? 2 : 3)) {
          const folder = writeTree(workspace.directory(), {
            [name]: before,
            'b.cue': sheetOf('b.bin'),
          });
          utimesSync(join(folder, name), 1, 1);
          const shelf = await openShelf(folder, isClosed ? NONE_KEPT : {});
          const file = await shelf.open(path);
          await change(join(folder, name), after);
          await shelf.clock.advance(1000);
          assertBytes(await shelf.read(path), dataOf(2));
          assert.notEqual((await shelf.stat(path)).id, file.fcb.id);
          const reading = shelf.readOpen(file, 0, 200_000);
          if (keepsBytes && !isClosed) assertBytes(await reading, dataOf(1));
          else await assert.rejects(reading, { code: 'ESTALE' });
          file[Symbol.dispose]();
        }
      }
    });
  }

  it('are charged to the budget, and leave little when they are replaced or removed', async () => {
    const folder = await folderOf(1);
    const shelf = await openShelf(folder, NONE_KEPT);
    const held = () => shelf.cache.budget.heldBytes().shelf;
    const [empty, ids, costs] = [held(), [], []];
    for (let seed = 1; seed <= 3; seed++) {
      replace(join(folder, '0.iso'), await discOf(seed));
      await shelf.clock.advance(1000);
      assertBytes(await shelf.read('0.iso/dir/data'), dataOf(seed));
      ids.push((await shelf.stat('0.iso/dir/data')).id);
      costs.push(held() - empty);
    }
    assert.ok(costs[0] > 1000 && costs[2] - costs[0] < 400, `${costs}`);
    rmSync(join(folder, '0.iso'));
    assert.deepEqual(await shelf.names(''), []);
    assert.ok(held() - empty < 600);
    for (const id of ids) await assert.rejects(shelf.fs.open(id, false), { code: 'ESTALE' });
  });

  it('have their old ids again when they come back, and start no search meanwhile', async () => {
    const folder = writeTree(workspace.directory(), {
      sub: { 'a.iso': await discOf(1) },
      other: { note: dataOf(2) },
    });
    const shelf = await openShelf(folder, NONE_KEPT);
    const paths = ['sub/a.iso', 'sub/a.iso/dir/data'];
    const idsNow = () => Promise.all(paths.map(async (path) => (await shelf.stat(path)).id));
    const [ids, away] = [await idsNow(), workspace.path('away')];
    renameSync(join(folder, 'sub'), away);
    assert.equal(await shelf.stat('sub'), undefined);
    const { shelf: before } = shelf.cache.budget.heldBytes();
    for (const id of ids) await assert.rejects(shelf.fs.volume.load(id), { code: 'ESTALE' });
    assert.equal(shelf.cache.budget.heldBytes().shelf, before);
    renameSync(away, join(folder, 'sub'));
    assert.deepEqual(await idsNow(), ids);
    assertBytes(await shelf.read(paths[1]), dataOf(1));
  });

  it('go on being read when they are renamed or their mode changes', async () => {
    const folder = await folderOf(1);
    const shelf = await openShelf(folder);
    const file = await shelf.open('0.iso/dir/data');
    chmodSync(join(folder, '0.iso'), 0o400);
    assertBytes(await shelf.readOpen(file, 150_000, 10), dataOf(0).subarray(150_000, 150_010));
    renameSync(join(folder, '0.iso'), join(folder, 'moved.iso'));
    assertBytes(await shelf.readOpen(file, 0, 200_000), dataOf(0));
    file[Symbol.dispose]();
  });

  it('give EBUSY while one is being written, and open afterwards', async () => {
    const folder = await folderOf(1);
    const shelf = await openShelf(folder);
    const writer = await FileImage.open(join(folder, '0.iso'), { writable: true });
    await assert.rejects(shelf.names('0.iso'), { code: 'EBUSY' }).finally(() => writer.close());
    await shelf.clock.advance(1000);
    assert.deepEqual(await shelf.snapshot('0.iso'), treeOf(0));
  });

  describe('with reads that end in any order', () => {
    const { read, tryRead } = FileImage.prototype;
    afterEach(() => Object.assign(FileImage.prototype, { read, tryRead }));

    for (const seed of [1, 2, 3]) {
      it(`serve a crowd while they are closed and replaced (seed ${seed})`, async () => {
        const random = seededRandom(seed);
        const pause = async () => {
          for (let turns = random(12); turns > 0; turns--) await setImmediate();
        };
        FileImage.prototype.tryRead = function (...args) {
          return random(3) === 0 && tryRead.apply(this, args);
        };
        FileImage.prototype.read = async function (...args) {
          await pause();
          await read.apply(this, args);
          await pause();
        };
        const names = ['a.iso', 'b.iso', 'c.iso', 'd.iso.gz'];
        const data = Array.from({ length: 12 }, (_, index) => dataOf(index));
        const discs = await Promise.all(data.map((_, index) => discOf(index)));
        const folder = workspace.directory();
        // Image n is only ever disc n, n + 4 or n + 8.
        const put = (image, write) => {
          const disc = discs[image + 4 * random(3)];
          write(join(folder, names[image]), image === 3 ? gzipSync(disc, { level: 0 }) : disc);
        };
        names.forEach((_, image) => put(image, writeFileSync));
        const shelf = await openShelf(folder, {
          cacheSize: 2 ** 20,
          imageLimits: { spare: 1, held: 1 },
        });
        const discsById = new Map();
        let reads = 0;
        const visit = async (image) => {
          assert.deepEqual(await shelf.sorted(names[image]), ['dir', 'link']);
          await shelf.withFile(`${names[image]}/dir/data`, async (file) => {
            for (let count = 0; count < 4; count++, reads++) {
              const offset = random(190_000);
              const bytes = await shelf.readOpen(file, offset, 16 + random(9000));
              const disc = data.findIndex((one) =>
                bytes.equals(one.subarray(offset, offset + bytes.length)),
              );
              assert.equal(disc % 4, image);
              assert.equal(disc, discsById.get(file.fcb.id) ?? disc);
              discsById.set(file.fcb.id, disc);
            }
          });
        };
        const client = async () => {
          while (reads < 300) {
            await visit(random(4)).catch((error) =>
              assert.equal(error.code, 'ESTALE', error.stack),
            );
            if (random(6) === 0) put(random(4), replace);
            await shelf.clock.advance(random(8) === 0 ? 11_000 : 400);
          }
        };
        await Promise.all(Array.from({ length: 6 }, client));
        assert.ok(discsById.size > names.length);
        await shelf.close();
        shelf.cache.audit();
        const { lockedPages, mdls, bcbs } = shelf.cache.statistics();
        assert.deepEqual([lockedPages, mdls, bcbs, openBelow(folder)], [0, 0, 0, []]);
      });
    }
  });
});

describe('a set of things that are opened on demand', () => {
  it('closes none that is in use and leaks none, whatever order things happen in', async () => {
    for (let seed = 0; seed < 30; seed++) {
      const simulation = new Simulation(seed, [3 + seed, 40, 41]);
      const set = new OpenSet(simulation.clock, { spare: 1, held: 1 }, assert.fail);
      const live = new Set();
      const things = Array.from({ length: 4 }, () => {
        let isOpening = false;
        return new Reopenable(set, async () => {
          assert.ok(!isOpening);
          isOpening = true;
          await simulation.before().finally(() => (isOpening = false));
          const opened = {
            abort() {},
            close: () => (assert.ok(live.delete(opened)), simulation.pause()),
          };
          live.add(opened);
          return opened;
        });
      });
      const client = async () => {
        for (let step = 0; step < 12; step++) {
          const thing = things[simulation.random(4)];
          const held = simulation.random(2) ? await despiteFailures(() => thing.hold()) : undefined;
          await simulation.pause();
          await despiteFailures(() =>
            thing.use((opened) => simulation.pause().then(() => assert.ok(live.has(opened)))),
          );
          held?.[Symbol.dispose]();
        }
      };
      await simulation.run(Promise.all([client(), client(), client(), client()]));
      assert.ok(live.size <= 1);
      await simulation.run(set.close());
      assert.equal(live.size, 0);
    }
  });
});

describe('what is slow in a folder', () => {
  it('delays one listing by a second, and is asked only once', async () => {
    const [clock, asked] = [new ManualClock(), []];
    const calls = new HostCalls(clock);
    const call = (name) => (
      asked.push(name),
      name === 'hung' ? new Promise(() => {}) : Promise.resolve(1)
    );
    const first = calls.gather(['hung', 'a'], call);
    assert.ok(await isPending(first));
    await clock.advance(1000);
    assert.deepEqual([...(await first).keys()], ['a']);
    assert.deepEqual([...(await calls.gather(['hung', 'b'], call)).keys()], ['b']);
    assert.deepEqual(asked, ['hung', 'a', 'b']);
  });

  it("leaves other images a decoder while one's stream holds its own", async () => {
    const errand = { signal: new AbortController().signal, isUrgent: () => true };
    const maxThreads = Math.max(1, threadCount());
    const [slow, other] = [0, 1].map(() => ({ maxThreads, budget: new Budget(Infinity) }));
    let release;
    const gate = new Promise((resolve) => (release = resolve));
    const streams = Array.from({ length: maxThreads }, () =>
      withThread('stream', slow, errand, () => gate),
    );
    const [own, others] = [slow, other].map((client) =>
      withThread('batch', client, errand, async () => {}),
    );
    const pending = [await isPending(others)];
    release();
    await Promise.all([...streams, own, others]);
    assert.deepEqual(pending, [false]);
  });
});

describe('ranges of ids', () => {
  it('keep apart owners that want the same numbers, for ids of up to 48 bits', () => {
    const ranges = new IdRanges(new Budget(Infinity).account('shelf'));
    const owners = [0, 0, 1, 2 ** 48 - 1].map((seed, index) => ({
      seed,
      fingerprint: `${index}`,
      rangeCount: 0,
    }));
    const pairs = owners.flatMap((owner) =>
      [2, 2 ** 28, 2 ** 44 + 5, 2 ** 48 - 1].map((innerId) => ({ owner, innerId })),
    );
    const ids = pairs.map(({ owner, innerId }) => ranges.idOf(owner, innerId));
    assert.ok(ids.every((id) => id >= 2 ** 48 && id < 2 ** 52));
    ids.forEach((id, index) => {
      assert.equal(ranges.find(id).fingerprint, pairs[index].owner.fingerprint);
      assert.equal(ranges.find(id).innerId, pairs[index].innerId);
    });
  });
});
