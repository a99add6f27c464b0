// Checks the entries of the metadata file and its mirror (UDF 2.2.13). Either can be rebuilt from
// the other.

import { isDeepStrictEqual } from 'node:util';
import { damaged, DamageError, orDamage } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { UNSET, type Address } from '../format/common.js';
import { setEntryAreas } from '../format/encode-entry.js';
import { AdType, FileType, ICB_TAG } from '../format/file-layouts.js';
import { DUPLICATE_METADATA } from '../format/volume-layouts.js';
import { baseIndexOf } from '../partitions/load.js';
import type { MetadataMap } from '../partitions/maps.js';
import { BlockFile } from '../structures/block-file.js';
import { Content } from '../structures/content.js';
import { readEntryBlock, readFileEntry } from '../structures/icb.js';
import { growMetadataFiles, storeMetadataExtents, unitOf } from '../structures/metadata-file.js';
import type { Context } from './context.js';
import { plural } from './findings.js';
import type { RepairTransaction } from './repair-transaction.js';
import { isWithin, spansOf } from './spans.js';

interface Copy {
  name: string;
  fileType: number;
  address: Address;
  content: Content | DamageError;
}

/** One of the volume's own files, sound in every extent. Its blocks are claimed. */
export async function readOwnFile(
  { volume, usage }: Context,
  address: Address,
  fileType: number,
): Promise<BlockFile<Content>> {
  if (isWithin(volume, address, 1)) usage.claimFixed(address);
  const entry = await readFileEntry(volume, address);
  if (entry.fileType !== fileType)
    throw damaged(`block ${address.block} holds another kind of file`);
  const content = await Content.of(volume, entry);
  if (content.damage) throw content.damage;
  const spans = spansOf(content);
  if (
    spans.some(
      (span) => span.partition !== address.partition || !isWithin(volume, span, span.count),
    )
  )
    throw damaged('an extent lies outside the volume');
  for (const span of spans) usage.claimFixed(span, span.count);
  return new BlockFile(content, entry.size, address.partition);
}

export async function checkMetadataFiles(
  context: Context,
  map: MetadataMap,
  mapIndex: number,
): Promise<void> {
  const partition = baseIndexOf(context.descriptors.maps, map);
  const read = async (name: string, fileType: number, block: number): Promise<Copy> => {
    const address = { partition, block };
    const content = await orDamage(
      readOwnFile(context, address, fileType).then((file) => file.content),
    );
    return { name, fileType, address, content };
  };
  const main = await read('file', FileType.metadata, map.fileBlock);
  const hasMirror = map.mirrorBlock !== UNSET && map.mirrorBlock !== map.fileBlock;
  const mirror = hasMirror
    ? await read('mirror', FileType.metadataMirror, map.mirrorBlock)
    : undefined;
  // A hole's blocks do not exist, so they are neither free nor lost (UDF 2.2.13.6).
  const sound = [main.content, mirror?.content].find((content) => content instanceof Content);
  for (const { type, start, count } of sound?.runs ?? []) {
    if (type === ExtentType.hole)
      context.usage.claimUnchecked({ partition: mapIndex, block: start, count });
  }
  const report = (bad: Copy, good: Copy | undefined, what: string): void => {
    const source = good?.content;
    context.findings.add({
      kind: 'mirror',
      stage: 'metadata',
      message: `the metadata ${bad.name} ${what}`,
      fix:
        source instanceof Content && isWithin(context.volume, bad.address, 1)
          ? (repair) => rebuild(repair, map, bad, source)
          : undefined,
    });
  };

  if (main.content instanceof DamageError)
    report(main, mirror, `is unusable: ${main.content.message}`);
  if (mirror?.content instanceof DamageError)
    report(mirror, main, `is unusable: ${mirror.content.message}`);
  if (!(main.content instanceof Content && mirror?.content instanceof Content)) return;
  const excess = main.content.runs.end - mirror.content.runs.end;
  if (excess > 0) report(mirror, main, `is ${plural(excess, 'block')} shorter than the file`);
  else if (excess < 0)
    report(main, mirror, `is ${plural(-excess, 'block')} shorter than its mirror`);
  else if (
    !(map.flags & DUPLICATE_METADATA) &&
    !isDeepStrictEqual([...main.content.runs], [...mirror.content.runs])
  )
    report(mirror, main, 'does not list the extents of the file');
}

/** Keeps what `bad` has, if it is only too short. */
async function rebuild(
  repair: RepairTransaction,
  map: MetadataMap,
  bad: Copy,
  good: Content,
): Promise<void> {
  let runs = [...good.runs];
  if (map.flags & DUPLICATE_METADATA) {
    const kept = bad.content instanceof Content ? bad.content.runs : undefined;
    runs = [...(kept ?? [])];
    for (const run of good.runs.within(kept?.end ?? 0, good.runs.end)) {
      if (run.type === ExtentType.recorded) runs = runs.concat(await repair.copy(run, unitOf(map)));
    }
  }
  const { address } = bad;
  const entry = await readEntryBlock(good.volume, good.address);
  repair.putEntry(address, entry, false);
  ICB_TAG.fileType.set(entry, bad.fileType);
  // Attributes are tagged with their own block's number.
  setEntryAreas(entry, Buffer.alloc(0), AdType.short, Buffer.alloc(0));
  const size = good.runs.end * entry.length;
  storeMetadataExtents(repair, entry, { address, size, runs }, unitOf(map).size);
}

/** Grows the metadata file alone. The next survey brings its mirror and its bitmap into line. */
export async function growMetadataFile(
  repair: RepairTransaction,
  map: MetadataMap,
  count: number,
): Promise<void> {
  const { descriptors, volume } = repair.context;
  const address = { partition: baseIndexOf(descriptors.maps, map), block: map.fileBlock };
  const { runs } = (await readOwnFile(repair.context, address, FileType.metadata)).content;
  const added = { start: runs.end, count: roundUp(count, unitOf(map).size) };
  await growMetadataFiles(repair, volume, map, [{ address, runs, continuations: [] }], added);
}
