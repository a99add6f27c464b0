// The table of containers, in the order in which each layer's rows are tried. A format is told by its
// content, and most of its code is loaded only when a file has it.

import { tracksByHead } from '../image/cd/bare-bin.js';
import { LIST_KINDS, trackListIn } from '../image/cd/lists/detect.js';
import { DATA_BYTES, DESCRIPTOR_SECTOR, type Track } from '../image/cd/track.js';
import type { Contents } from '../image/container.js';
import type { Image } from '../image/image.js';
import { numberingOf } from '../image/parts/numbering.js';
import { hasMagic, isVolumeDescriptor, peek } from '../image/signatures.js';
import type { Container, Unwrapping } from './container.js';

/** From the outside in: the files of one image, how its bytes are packed, and a CD's tracks. */
export const LAYERS = ['parts', 'packing', 'tracks'] as const;
export type Layer = (typeof LAYERS)[number];

/** An image that the rows look at in turn. */
export interface Sample {
  image: Image;
  /** What has been unwrapped to get it. */
  outer: Container;
  /** Returns `look(image)`, which runs once however many rows ask. */
  ask<T>(look: (image: Image) => Promise<T>): Promise<T>;
}

export interface ContainerRow {
  /** As `info` shows it. */
  name: string;
  /** In lower case, without the dot. They decide only what a folder lists as an image. */
  suffixes: readonly string[];
  /** "packing" by default. */
  layer?: Layer;
  /** It is not looked for in what has been unpacked. */
  isOutermost?: boolean;
  /** Few programs read it, so a raw mount adds the disc in a common form. Any packing is rare. */
  isRare?: boolean;
  detect(sample: Sample, context: Unwrapping): Promise<boolean> | boolean;
  /** Returns undefined to leave the image to the later rows. */
  open(sample: Sample, context: Unwrapping): Promise<Contents | undefined>;
}

const HEAD_BYTES = 512;
const ZSTD_MAGIC = '\x28\xb5\x2f\xfd';

export const CONTAINERS: ContainerRow[] = [
  {
    name: 'split',
    suffixes: [],
    layer: 'parts',
    detect: (_, { folder }) => numberingOf(folder.ownName)?.isFirst === true,
    open: async ({ image }, context) =>
      (await import('../image/parts/split-parts.js')).joinParts(image, context),
  },
  {
    name: 'chd',
    suffixes: ['chd'],
    // An uncompressed one may have a descriptor of its disc just where a plain image would.
    detect: startsWith('MComprHD'),
    open: async ({ image }, context) =>
      (await import('../image/chd/chd.js')).openChd(image, context),
  },
  ...(['cso', 'zso'] as const).map((name): ContainerRow => ({
    name,
    suffixes: [name],
    detect: unlessVolume(startsWith(name === 'cso' ? 'CISO' : 'ZISO')),
    open: async ({ image }, context) =>
      (await import('../image/cso/cso.js')).openCso(image, name, context),
  })),
  // These three hold a thread while they read, so what they read must not need one.
  {
    name: 'xz',
    suffixes: ['xz'],
    isOutermost: true,
    detect: unlessVolume(startsWith('\xfd7zXZ\0')),
    open: async ({ image }, context) => (await import('../image/xz/xz.js')).openXz(image, context),
  },
  {
    name: 'gzip',
    suffixes: ['gz'],
    isOutermost: true,
    detect: unlessVolume(startsWith('\x1f\x8b\x08')),
    open: async ({ image }, context) =>
      (await import('../image/gzip/gzip.js')).openGzip(image, context),
  },
  {
    name: 'zstd',
    suffixes: ['zst', 'zstd'],
    isOutermost: true,
    detect: unlessVolume(isZstd),
    open: async ({ image }, context) =>
      (await import('../image/zstd/zstd.js')).openZstd(image, context),
  },
  ...LIST_KINDS.map((name): ContainerRow => ({
    name,
    suffixes: [name],
    layer: 'tracks',
    isOutermost: true,
    isRare: name !== 'cue',
    detect: async (sample) => (await sample.ask(trackListIn))?.kind === name,
    async open(sample, context) {
      const { openTrackList } = await import('../image/cd/lists/read.js');
      const list = await sample.ask(trackListIn);
      return list && openTrackList(sample.image, list, context);
    },
  })),
  {
    name: 'nrg',
    suffixes: ['nrg'],
    layer: 'tracks',
    async detect({ image }) {
      const footer = await peek(image, image.size - 12, 12);
      return hasMagic(footer, 0, 'NER5') || hasMagic(footer, 4, 'NERO');
    },
    open: async ({ image }, { selection, warn }) =>
      (await import('../image/cd/nrg.js')).openNrg(image, selection.raw === true, warn),
  },
  {
    name: 'bin',
    suffixes: ['bin', 'mdf'],
    layer: 'tracks',
    detect: async (sample) => (await sample.ask(tracksByHead)) !== undefined,
    async open(sample, context) {
      const tracks = await sample.ask(tracksByHead);
      if (tracks?.[0].start)
        context.warn({
          kind: 'irregular',
          problem: `${sample.image.name} is a later track of a disc, saved alone`,
          advice: `taking it to start at sector ${tracks[0].start}`,
        });
      return bareContents(sample.outer, tracks, context);
    },
  },
];

export function layerOf({ layer = 'packing' }: ContainerRow): Layer {
  return layer;
}

/** `tracks` are what the sectors show. A list of the same name knows more, if it is this very file's. */
export async function bareContents(
  { kind, stored: image, compression }: Container,
  tracks: Track[] | undefined,
  context: Unwrapping,
): Promise<Contents | undefined> {
  const { namesakeOf } = await import('../image/cd/lists/namesake.js');
  const listed = image.writable || compression ? undefined : await namesakeOf(image, context);
  if (listed || !tracks) return listed;
  return { image, tracks, kind: tracks[0].sectorBytes === DATA_BYTES ? kind : 'bin' };
}

function headOf(image: Image): Promise<Buffer> {
  return peek(image, 0, HEAD_BYTES);
}

/** The magic number is Latin-1. */
export function startsWith(magic: string): ContainerRow['detect'] {
  return async (sample) => hasMagic(await sample.ask(headOf), 0, magic);
}

/** A volume may start with anything, and so a short magic number yields to its descriptor. */
function unlessVolume(detect: ContainerRow['detect']): ContainerRow['detect'] {
  return async (sample, context) => {
    if (!(await detect(sample, context))) return false;
    // A raw mount's offset has been taken off already.
    const { raw, offset = 0 } = context.selection;
    const at = (raw ? 0 : offset) + DESCRIPTOR_SECTOR * DATA_BYTES;
    return !isVolumeDescriptor(await peek(sample.image, at, 16));
  };
}

/** pzstd starts with a skippable frame: a magic number that LZ4 has too, and then its length. */
async function isZstd(sample: Sample): Promise<boolean> {
  const head = await sample.ask(headOf);
  const isSkippable = head.length >= 8 && head.readUInt32LE() >>> 4 === 0x184d2a5;
  const frame = isSkippable ? await peek(sample.image, 8 + head.readUInt32LE(4), 4) : head;
  return hasMagic(frame, 0, ZSTD_MAGIC);
}
