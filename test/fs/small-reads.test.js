// Misses that fast I/O serves on the spot, from a real file that the host has in memory.

import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ListingOrder } from '../../dist/fuse/listing-order.js';
import { FileImage } from '../../dist/image/local/file-image.js';
import { RawVolume } from '../../dist/raw/raw-volume.js';
import { assertBytes, noise } from '../support/data.js';
import { MemoryImage } from '../support/memory-image.js';
import { assertIdle, makeCache, PAGE } from '../support/stream.js';
import { buildUdf } from '../support/udf-builder.js';
import { Browser, openUdf } from '../support/volume.js';
import { useWorkspace } from '../support/workspace.js';

const BYTES = noise(600 * PAGE + 123);

async function openRaw(image, cacheOptions) {
  const { cache } = makeCache(cacheOptions);
  const volume = new Browser(new RawVolume(image), cache);
  const file = await volume.fs.open((await volume.stat('image.raw')).id, image.writable);
  return { cache, volume, file, requests: () => volume.fs.statistics().requests };
}

/** It can answer at once, but not lend. */
function quickImage(options) {
  const image = new MemoryImage(Buffer.from(BYTES), options);
  image.tryRead = (target, at) => image.bytes.copy(target, 0, at, at + target.length) > 0;
  return image;
}

describe('a small miss', () => {
  const workspace = useWorkspace();
  const undo = [];
  afterEach(async () => {
    for (const step of undo.splice(0).reverse()) await step();
  });
  const openFile = async (path) => {
    const image = await FileImage.open(path);
    undo.push(() => image.close());
    return image;
  };
  const fileIn = (directory) => {
    writeFileSync(join(directory, 'image'), BYTES);
    return openFile(join(directory, 'image'));
  };
  const IMAGES = {
    'a file on a disk': () => fileIn(workspace.root),
    'a file on tmpfs': () => {
      const directory = mkdtempSync('/dev/shm/discfs-test-');
      undo.push(() => rmSync(directory, { recursive: true }));
      return fileIn(directory);
    },
    'a source that cannot lend': quickImage,
  };

  for (const [name, open] of Object.entries(IMAGES)) {
    it(`is served at once from ${name}, and is a hit the next time`, async () => {
      const { cache, volume, file, requests } = await openRaw(await open());
      const ranges = [
        [300 * PAGE, PAGE],
        [9 * PAGE + 7, 2 * PAGE],
        [7 * PAGE + 1, 3 * PAGE],
        [600 * PAGE - 3, PAGE],
      ];
      for (const [offset, length] of [...ranges, ...ranges]) {
        assertBytes(
          await volume.readOpen(file, offset, length),
          BYTES.subarray(offset, offset + length),
        );
      }
      const { hits, misses } = cache.statistics();
      assert.deepEqual([misses, hits, requests().dispatchedReads], [4, 4, 0]);
      await cache.close();
      assertIdle(cache);
    });
  }

  it('is an error, not zeros, once the image has shrunk', async () => {
    for (const open of [IMAGES['a file on a disk'], IMAGES['a file on tmpfs']]) {
      const image = await open();
      const { volume, file } = await openRaw(image);
      truncateSync(image.name, 50 * PAGE + 100);
      await assert.rejects(volume.readOpen(file, 50 * PAGE, PAGE), /shrunk/);
    }
  });

  it('gives the right bytes in a cache that is always full', async () => {
    const { cache, volume, file } = await openRaw(quickImage(), { cachePages: 16 });
    for (let step = 0; step < 2000; step++) {
      const offset = (step * step * 7919) % (step % 3 ? 20 * PAGE : 590 * PAGE);
      assertBytes(await volume.readOpen(file, offset, 9000), BYTES.subarray(offset, offset + 9000));
    }
    await cache.close();
    assertIdle(cache);
  });

  it('shows a dirty page beside the one that missed', async () => {
    const { volume, file } = await openRaw(quickImage({ writable: true }));
    await volume.fs.write(file, PAGE, Buffer.alloc(PAGE, 7));
    const expected = Buffer.concat([BYTES.subarray(0, PAGE), Buffer.alloc(PAGE, 7)]);
    assertBytes(await volume.readOpen(file, 0, 2 * PAGE), expected);
  });

  it('leaves no FCB behind for a small file that was only lent, and one for a copied file', async () => {
    const disc = buildUdf([{ name: 'small', data: noise(5000) }]);
    const fcbsAfterReading = async (source) => {
      const volume = await openUdf(source);
      assertBytes(await volume.read('small'), noise(5000));
      return volume.fs.statistics().fcbs;
    };
    const lending = await openFile(disc.save(workspace.path('disc')));
    assert.deepEqual([await fcbsAfterReading(lending), await fcbsAfterReading(disc)], [1, 2]);
  });
});

describe('the order of a listing', () => {
  function listed(count) {
    const order = new ListingOrder();
    for (let id = 1; id <= count; id++) order.noteListed(id);
    return (...ids) => ids.map((id) => order.follow(id) ?? 0);
  }
  const idsFrom = (first, count) => Array.from({ length: count }, (_, index) => first + index);

  it('predicts only while opens follow it', () => {
    const follow = listed(100);
    assert.deepEqual(follow(50, 51, 52, 20, 21, 777, 99, 100), [0, 52, 53, 0, 22, 0, 0, 0]);
  });

  it('searches a long listing only now and then, and finds its place all the same', () => {
    const follow = listed(200_000);
    follow(5);
    const predicted = follow(...idsFrom(1000, 300));
    assert.deepEqual([predicted.findIndex(Boolean), predicted.at(-1)], [196, 1300]);
  });

  it('forgets the oldest files', () => {
    assert.deepEqual(listed(1_100_000)(7, 8, 9), [0, 0, 0]);
    assert.deepEqual(listed(1_000_000)(7, 8, 9), [0, 9, 10]);
  });
});
