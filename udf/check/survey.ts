// One pass over a whole volume. It reads only; what it finds comes with the means to repair it.

import type { Structure } from '../discovery.js';
import { checkAnchors, checkRecognition, sequenceRanges } from './anchors.js';
import type { Range } from './block-set.js';
import { contextOf, type Context, type Controls } from './context.js';
import { PartitionSpace } from './free-space.js';
import { checkIntegrity } from './integrity.js';
import { checkMetadataFiles } from './metadata-files.js';
import { MirrorComparison } from './mirror.js';
import { checkOrphans } from './orphans.js';
import { checkSequences } from './sequences.js';
import { isWithin } from './spans.js';
import { checkSparingTables } from './sparing-tables.js';
import { TreeWalk } from './tree.js';

export async function survey(structure: Structure, controls: Controls): Promise<Context> {
  const first = await examine(await contextOf(structure, undefined, controls));
  const { needsSecondPass, fixed, shared, overNamed } = first.usage;
  if (!needsSecondPass || !first.isWritable) return first;
  return examine(await contextOf(structure, { fixed, shared, overNamed }, controls));
}

async function examine(context: Context): Promise<Context> {
  const { descriptors, volume, isWritable, fileSet, usage } = context;
  const { maps } = descriptors;
  await checkRecognition(context);
  const anchors = await checkAnchors(context);
  await checkSequences(context);
  await checkSparingTables(context);
  claimMediumRanges(context, [
    ...sequenceRanges(context),
    ...anchors.map((block): Range => [block, block + 1]),
  ]);
  for (const extent of fileSet.extents) {
    const count = Math.max(1, volume.medium.blocksFor(extent.length));
    if (isWithin(volume, extent, count)) usage.claimFixed(extent, count);
  }

  const mirror = new MirrorComparison(context);
  const spaces: PartitionSpace[] = [];
  for (const [partition, map] of maps.entries()) {
    if (map.kind === 'metadata') await checkMetadataFiles(context, map, partition);
    await mirror.compare(partition);
    if (isWritable) spaces.push(await PartitionSpace.read(context, partition));
  }

  const tree = new TreeWalk(context, mirror);
  await tree.walkRoots();
  const rootSpace = spaces.at(fileSet.root.partition);
  if (rootSpace) await checkOrphans(context, tree, rootSpace);
  tree.links.settleFiles();

  for (const partition of maps.keys()) mirror.report(partition);
  for (const space of spaces) space.report();
  checkIntegrity(context, tree.totals, spaces);
  return context;
}

/** Some formatters let a partition cover an anchor or the reserve sequence. */
function claimMediumRanges({ descriptors, usage }: Context, ranges: Range[]): void {
  for (const [partition, { kind, descriptor }] of descriptors.maps.entries()) {
    if (kind === 'virtual' || kind === 'metadata') continue;
    for (const [start, end] of ranges) {
      const block = Math.max(0, start - descriptor.start);
      const count = Math.min(descriptor.blockCount, end - descriptor.start) - block;
      if (count > 0) usage.claimFixed({ partition, block }, count);
    }
  }
}
