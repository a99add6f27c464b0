// What the user named, unwrapped as far as its bytes and its tracks, while a container knows it.

import { DiscfsError, invalid, UnsupportedError } from '../base/errors.js';
import { option } from '../base/mentions.js';
import { tracksFurtherIn } from '../image/cd/bare-bin.js';
import type { CompactDisc } from '../image/cd/compact-disc.js';
import type { Track } from '../image/cd/track.js';
import type { ContainerContext } from '../image/container.js';
import type { Image } from '../image/image.js';
import { sliceOf } from '../image/joined-image.js';
import {
  bareContents,
  CONTAINERS,
  layerOf,
  LAYERS,
  type ContainerRow,
  type Layer,
  type Sample,
} from './containers.js';
import type { Selection } from './options.js';

const MAX_NESTING = 4;

export interface Unwrapping extends ContainerContext {
  selection: Selection;
}

export interface Container {
  /** "plain", or the name of the innermost row that is not a packing. */
  kind: string;
  /** All parts or BIN files end to end, unpacked, from the offset on. */
  stored: Image;
  /** Present if the image is made of tracks. */
  disc?: CompactDisc;
  /** The name and the bytes of the outermost packing, and the codecs of all. */
  compression?: { format: string; file: Image; codecs: string[] };
}

type Unwrapped = Container & { tracks?: Track[] | undefined };

export async function unwrap(file: Image, context: Unwrapping): Promise<Container> {
  const { offset = 0, raw = false } = context.selection;
  let found: Unwrapped = { kind: 'plain', stored: file };
  for (const layer of LAYERS) {
    // A raw mount shows what the outermost packing holds, and an offset counts those bytes.
    const mayNest = layer === 'packing' && !raw && offset === 0;
    for (let depth = 0; !found.tracks && (depth === 0 || mayNest); depth++) {
      const inner = await unwrapOnce(found, layer, context);
      if (!inner) break;
      if (depth === MAX_NESTING)
        throw new UnsupportedError(`${file.name} is packed over ${MAX_NESTING} times`);
      found = inner;
    }
    // But a raw mount's offset counts stored bytes.
    if (offset > 0 && layer === (raw ? 'parts' : 'packing')) found = fromOffset(found, offset);
  }
  return withDisc(found, context);
}

/** Looks for a data track after audio or a pregap, in a plain file where nothing was found. */
export async function lookFurtherIn(plain: Container, context: Unwrapping): Promise<Container> {
  const contents = await bareContents(plain, await tracksFurtherIn(plain.stored), context);
  if (!contents) return plain;
  return withDisc(
    { ...plain, kind: contents.kind ?? plain.kind, tracks: contents.tracks },
    context,
  );
}

/** Whether few programs would read the stored bytes. */
export function isRare({ kind, compression }: Container): boolean {
  return compression !== undefined || CONTAINERS.some((row) => row.name === kind && row.isRare);
}

/** Returns undefined if no row of the layer knows the image. */
async function unwrapOnce(
  outer: Container,
  layer: Layer,
  context: Unwrapping,
): Promise<Unwrapped | undefined> {
  const sample = sampleOf(outer);
  for (const row of CONTAINERS) {
    if (layerOf(row) !== layer || (row.isOutermost && outer.compression)) continue;
    // The stored bytes of a rare format can be shown, and written, whatever else fails.
    const mayStayRaw = context.selection.raw && (row.isRare ?? layer === 'packing');
    if ((mayStayRaw && sample.image.writable) || !(await row.detect(sample, context))) continue;
    try {
      const inner = await openAs(row, sample, context);
      if (inner) return inner;
    } catch (error) {
      if (!mayStayRaw || !(error instanceof DiscfsError)) throw error;
      const advice = 'showing only the stored bytes';
      context.warn({ kind: 'damage', problem: error.message, advice });
    }
  }
  return undefined;
}

async function openAs(
  row: ContainerRow,
  sample: Sample,
  context: Unwrapping,
): Promise<Unwrapped | undefined> {
  const { image: file, outer } = sample;
  const isPacking = layerOf(row) === 'packing';
  if (isPacking && file.writable)
    throw new DiscfsError('EROFS', {
      problem: `${file.name} is compressed (${row.name}), and can only be read`,
      advice: `unpack it to write; with ${option('raw', true)}, a mount shows the unpacked disc to copy`,
    });
  const contents = await row.open(sample, context);
  if (!contents) return undefined;
  const { image: stored, tracks, kind = row.name, codecs = [] } = contents;
  if (!isPacking) return { ...outer, kind, stored, tracks };
  const outermost = outer.compression ?? { format: kind, file, codecs: [] };
  const compression = { ...outermost, codecs: [...outermost.codecs, ...codecs] };
  return { ...outer, stored, tracks, compression };
}

function sampleOf(outer: Container): Sample {
  const answers = new Map<unknown, Promise<unknown>>();
  return {
    image: outer.stored,
    outer,
    ask<T>(look: (image: Image) => Promise<T>): Promise<T> {
      if (!answers.has(look)) answers.set(look, look(outer.stored));
      return answers.get(look) as Promise<T>;
    },
  };
}

/** Tracks that were listed lie elsewhere now, so they are dropped. */
function fromOffset({ kind, stored, compression }: Container, offset: number): Container {
  const { name, size } = stored;
  if (offset >= size)
    throw invalid(`the offset ${offset} is past the end of ${name}, which has ${size} bytes`);
  return {
    kind,
    compression,
    stored: sliceOf(stored, offset, size, `${name} from byte ${offset}`),
  };
}

async function withDisc(
  { tracks, ...container }: Unwrapped,
  { selection: { verify = true }, warn }: Unwrapping,
): Promise<Container> {
  if (!tracks) return container;
  const { CompactDisc } = await import('../image/cd/compact-disc.js');
  return { ...container, disc: await CompactDisc.of(container.stored.name, tracks, verify, warn) };
}
