// Records a tree of files in a test volume.
//
// A file is { name, data } with any of: mode, uid, gid, time, fileType, embedded, ad ('short',
// 'long', 'extended'), pieceBlocks (fragment it), listLength (descriptors per list), extents (a list
// of { data } or { type, length }), size, olderData (strategy 4096), flags (of its identifier),
// rawName. Others: { children }, { target }, { fileType, device }, { linkTo: path }.

import {
  cs0,
  descriptor,
  deviceAttributes,
  fileEntry,
  identifier,
  longAd,
  struct,
  symlinkBody,
  tagged,
} from './udf-descriptors.js';

const AD_TYPES = { short: 0, long: 1, extended: 2 };

export class TreeWriter {
  addresses = new Map();

  constructor(disc, data, meta, root) {
    Object.assign(this, { disc, data, meta });
    const linksIn = (spec) => [spec.linkTo, ...(spec.children ?? []).flatMap(linksIn)];
    this.linkTargets = linksIn(root);
  }

  add(spec, path, parent) {
    if (spec.linkTo) return this.addresses.get(spec.linkTo);
    const { disc, meta } = this;
    const address = { partition: meta.partition, block: meta.allocate(spec.olderData ? 4 : 1) };
    this.addresses.set(path, address);
    const links = 1 + this.linkTargets.filter((target) => target === path).length;
    if (spec.children) {
      this.addDirectory(spec, path, address, parent ?? address);
    } else if (spec.olderData) {
      const newer = { ...address, block: address.block + 2 };
      this.addEntry({ ...spec, data: spec.olderData, strategy: 4096 }, path, address);
      meta.put(
        address.block + 1,
        tagged(
          259,
          disc.revision,
          address.block + 1,
          struct(52, [27, 1, 3], [36, longAd(disc.blockSize, newer)]),
        ),
      );
      this.addEntry({ ...spec, strategy: 4096 }, path, newer);
      meta.put(address.block + 3, Buffer.alloc(0));
    } else if (spec.target) {
      this.addEntry({ ...spec, fileType: 12, data: symlinkBody(spec.target) }, path, address);
    } else {
      const attributes = spec.device && deviceAttributes(disc.revision, address.block, spec.device);
      this.addEntry({ links, attributes, ...spec }, path, address);
    }
    return address;
  }

  addDirectory(spec, path, address, parent) {
    const { meta, disc } = this;
    const { blockSize, revision } = disc;
    const entries = spec.children.map((child) => ({
      flags: (child.flags ?? 0) | (child.children ? 2 : 0),
      name: child.rawName ?? cs0(child.name),
      address: this.add(child, path ? `${path}/${child.name}` : child.name, address),
    }));
    entries.unshift({ flags: 10, name: Buffer.alloc(0), address: parent });
    const size = entries.reduce((sum, { name }) => sum + ((38 + name.length + 3) & ~3), 0);
    const first = spec.embedded ? undefined : meta.allocate(Math.ceil(size / blockSize));
    let data = Buffer.alloc(0);
    for (const entry of entries) {
      const location = spec.embedded ? address.block : first + Math.floor(data.length / blockSize);
      data = Buffer.concat([data, identifier(revision, location, { ...entry, blockSize })]);
    }
    const links = 1 + spec.children.filter((child) => child.children).length;
    const ads = spec.embedded ? [] : this.store(meta, data, first, meta.table ? 1 : Infinity);
    this.addEntry({ mode: 0o755, ...spec, fileType: 4, links, data, ads }, path, address);
  }

  /** Returns the descriptors. Without `first`, a block is left out between the pieces. */
  store(space, data, first, pieceBlocks) {
    const { blockSize } = this.disc;
    const ads = [];
    for (let at = 0; at < data.length; at += pieceBlocks * blockSize) {
      const piece = data.subarray(at, at + pieceBlocks * blockSize);
      const count = Math.ceil(piece.length / blockSize);
      const block = first === undefined ? space.allocate(count + 1) : first + at / blockSize;
      for (let index = 0; index < count; index++)
        space.put(block + index, piece.subarray(index * blockSize, (index + 1) * blockSize));
      ads.push({ length: piece.length, block, partition: space.partition, space });
    }
    return ads;
  }

  addEntry(spec, path, address) {
    const { disc, meta } = this;
    const {
      data = Buffer.alloc(0),
      pieceBlocks = Infinity,
      ad = meta === this.data ? disc.ad : 'long',
    } = spec;
    const extents = spec.embedded ? [] : (spec.extents ?? [{ data }]);
    const place = (extent) => {
      if (extent.data) return this.store(this.data, extent.data, undefined, pieceBlocks);
      if (extent.type !== 1) return extent;
      return {
        ...this.store(this.data, Buffer.alloc(extent.length, 0xbd), undefined, Infinity)[0],
        type: 1,
      };
    };
    const ads = spec.ads ?? extents.flatMap(place);
    const recorded = ads.filter(({ type }) => !type);
    const lists = [];
    const fields = {
      fileType: 5,
      size: spec.embedded ? data.length : ads.reduce((sum, { length }) => sum + length, 0),
      blocks: recorded.reduce((sum, { length }) => sum + Math.ceil(length / disc.blockSize), 0),
      ...spec,
      adType: spec.embedded ? 3 : AD_TYPES[ad],
      body: spec.embedded ? data : this.list(ad, ads, spec.listLength ?? 8, lists),
    };
    meta.put(address.block, fileEntry(disc.revision, address.block, fields));
    const [content] = recorded;
    disc.places.files[path] = {
      entry: meta.locate(address.block),
      mirror: meta.locate(address.block, 1),
      data: content?.space?.locate(content.block),
      lists,
    };
  }

  list(ad, ads, listLength, places) {
    const { disc, meta } = this;
    const own = ads.slice(0, listLength).map((extent) => descriptor(ad, extent));
    if (ads.length <= listLength) return Buffer.concat(own);
    const block = meta.allocate();
    const rest = this.list(ad, ads.slice(listLength), listLength, places);
    meta.put(
      block,
      tagged(258, disc.revision, block, struct(24 + rest.length, [20, 4, rest.length], [24, rest])),
    );
    places.unshift(meta.locate(block));
    return Buffer.concat([
      ...own,
      descriptor(ad, { type: 3, length: disc.blockSize, block, partition: meta.partition }),
    ]);
  }
}
