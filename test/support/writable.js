// A writable volume driven through fs/ in this process. It is UDF unless another `open` is given.

import assert from 'node:assert/strict';
import { warnThrough } from '../../dist/base/warnings.js';
import { CacheManager } from '../../dist/ccm/cache-manager.js';
import { Model } from '../../dist/ccm/trace/model.js';
import { checkVolume } from '../../dist/udf/check/check.js';
import { openUdf } from '../../dist/udf/udf-driver.js';
import { CrashDisk } from './crash-disk.js';
import { noise } from './data.js';
import { formatImage } from './format.js';
import { MemoryImage } from './memory-image.js';
import { Browser } from './volume.js';

/** Its free blocks hold noise, so that any that shows is seen. */
export async function newDisk(size, options) {
  const image = new MemoryImage(noise(size, 'old disk'), { writable: true });
  await formatImage(image, options);
  return new CrashDisk(image.bytes);
}

export async function assertSound(image) {
  assert.deepEqual(await checkVolume(new MemoryImage(image.bytes), {}), []);
}

async function openAsUdf({ image, store }, cache, regionBytes, warn) {
  return (await openUdf(image, cache, { journal: store, regionBytes }, warn))?.volume;
}

/** Every call of the Cache Manager is held against the trace rules as it is made. */
export async function mountWritable(
  disk,
  { cacheSize = 2 ** 20, regionBytes = 2 ** 20, clock, open = openAsUdf, ...options } = {},
) {
  const [warnings, rules] = [[], new Model()];
  const cache = new CacheManager({
    size: cacheSize,
    clock,
    tracer: { record: (event) => rules.apply(event) },
  });
  const volume = await open(
    disk,
    cache,
    regionBytes,
    warnThrough((message) => warnings.push(message)),
  );
  return Object.assign(new Editor(volume, cache, { ...options, ...(clock && { clock }) }), {
    warnings,
    volume,
  });
}

export async function mountReadOnly({ image, store }, { open = openAsUdf } = {}) {
  const [cache, warnings] = [new CacheManager({ size: 2 ** 20 }), []];
  const volume = await open(
    { image: new MemoryImage(image.bytes), store },
    cache,
    undefined,
    warnThrough((message) => warnings.push(message)),
  );
  return Object.assign(new Browser(volume, cache), { warnings });
}

class Editor extends Browser {
  async idOf(path) {
    return (await this.stat(path)).id;
  }

  /** The directory's id, and the name. */
  async placeOf(path) {
    const at = path.lastIndexOf('/');
    return [await this.idOf(path.slice(0, at + 1)), path.slice(at + 1)];
  }

  async create(path, type = 'file', more = {}) {
    const request = [...(await this.placeOf(path)), { type, mode: 0o644, uid: 0, gid: 0, ...more }];
    return this.fs.changes.tryCreate(...request) ?? this.fs.changes.create(...request);
  }

  async link(path, newPath) {
    await this.fs.changes.link(await this.idOf(path), ...(await this.placeOf(newPath)));
  }

  async remove(path) {
    await this.fs.changes.remove(
      ...(await this.placeOf(path)),
      (await this.stat(path)).type === 'directory',
    );
  }

  async rename(path, newPath, mode = 'replace') {
    await this.fs.changes.rename(
      ...(await this.placeOf(path)),
      ...(await this.placeOf(newPath)),
      mode,
    );
  }

  async writeOpen(ccb, offset, bytes, direct) {
    if (!this.fs.tryWrite(ccb, offset, bytes, direct))
      await this.fs.write(ccb, offset, bytes, direct);
  }

  write(path, offset, bytes, direct) {
    return this.withFile(path, (ccb) => this.writeOpen(ccb, offset, bytes, direct), true);
  }

  async put(path, bytes) {
    await this.create(path);
    await this.write(path, 0, bytes);
  }

  async set(path, attributes) {
    await this.fs.changes.setAttributes(await this.idOf(path), attributes);
  }

  allocate(path, request) {
    return this.withFile(
      path,
      (ccb) =>
        this.fs.changes.allocate(ccb, {
          keepSize: false,
          punch: false,
          allocate: true,
          ...request,
        }),
      true,
    );
  }

  async setXattr(path, name, value) {
    await this.fs.changes.setXattr(await this.idOf(path), name, value, 'either');
  }

  async fsync(path) {
    await this.fs.fsync(await this.idOf(path));
  }

  /** Calls `make` with 0, 1 and so on until the volume is full, and returns how often it worked. */
  async fill(make) {
    for (let count = 0; ; count++) {
      try {
        await make(count);
      } catch (error) {
        assert.equal(error.code, 'ENOSPC');
        return count;
      }
    }
  }

  get freeBlocks() {
    return this.volume.usage().freeBlocks;
  }

  async unmount() {
    await this.fs.close();
    await this.volume.close();
    await this.cache.close();
  }
}
