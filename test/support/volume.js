// A volume driven through fs/ in this process, with no FUSE.

import { sentenceOf } from '../../dist/base/warnings.js';
import { CacheManager } from '../../dist/ccm/cache-manager.js';
import { FileSystem } from '../../dist/fs/file-system.js';
import { findVolume } from '../../dist/udf/discovery.js';
import { infoOf } from '../../dist/udf/info.js';
import { UdfVolume } from '../../dist/udf/udf-volume.js';
import { ManualClock } from './clock.js';
import { MemoryImage } from './memory-image.js';

/** `source` is an image, its bytes, or a built disc. */
export async function openUdf(source, cacheOptions) {
  const image = source.read ? source : new MemoryImage(source.bytes ?? source);
  const warnings = [];
  const cache = new CacheManager({ size: 4 * 2 ** 20, ...cacheOptions });
  const structure = await findVolume(image, cache, (warning) => {
    if (warning.kind !== 'irregular') warnings.push(sentenceOf(warning));
  });
  return (
    structure &&
    Object.assign(new Browser(new UdfVolume(structure), cache), {
      image,
      warnings,
      info: infoOf(structure),
    })
  );
}

export class Browser {
  constructor(volume, cache, options) {
    this.clock = new ManualClock();
    this.cache = cache;
    this.fs = new FileSystem(volume, cache, { clock: this.clock, ...options });
  }

  /** The same volume, with paths that start at a directory. */
  async within(path) {
    return Object.assign(Object.create(this), { topId: (await this.stat(path)).id });
  }

  async stat(path) {
    let attributes = await this.fs.getAttributes(this.topId ?? this.fs.volume.rootId);
    for (const name of path.split('/').filter(Boolean))
      attributes &&= await this.fs.lookup(attributes.id, name);
    return attributes;
  }

  /** In pieces of `pieceLength` entries, as the kernel would. */
  async list(path = '', pieceLength = 25) {
    const { id } = await this.stat(path);
    const entries = [];
    for (;;) {
      let room = pieceLength;
      const piece = await this.fs.list(id, entries.at(-1)?.cookie ?? 0, () => room-- > 0);
      if (piece.length === 0) return entries.slice(2);
      entries.push(...piece);
    }
  }

  async names(path) {
    return (await this.list(path)).map((entry) => entry.name);
  }

  async withFile(path, work, write = false) {
    const ccb = await this.fs.open((await this.stat(path)).id, write);
    try {
      return await work(ccb);
    } finally {
      ccb[Symbol.dispose]();
    }
  }

  async readOpen(ccb, offset, length) {
    const data = this.fs.tryRead(ccb, offset, length) ?? (await this.fs.read(ccb, offset, length));
    if (data instanceof Uint8Array) return data;
    const bytes = Buffer.alloc(data.length);
    data.pages.copyTo(bytes, 0);
    data.complete();
    return bytes;
  }

  read(path, offset = 0, length = undefined) {
    return this.withFile(path, (ccb) => this.readOpen(ccb, offset, length ?? ccb.fcb.size));
  }

  /** Directories as objects, files as their bytes, links as their targets, the rest as their type. */
  async snapshot(path = '') {
    const { id, type } = await this.stat(path);
    if (type === 'file') return this.read(path);
    if (type !== 'directory') return type === 'symlink' ? this.fs.readLink(id) : type;
    const tree = {};
    for (const name of await this.names(path)) tree[name] = await this.snapshot(`${path}/${name}`);
    return tree;
  }
}
