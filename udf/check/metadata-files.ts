// Checks the entries of the metadata file and its mirror (UDF 2.2.13). Either can be rebuilt from
// the other.

import { isDeepStrictEqual } from 'node:util';
import { damaged, DamageError } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import { Content } from '../content.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { UNSET, type Address } from '../format/common.js';
import { setEntryAreas } from '../format/encode-entry.js';
import { AdType, FileType, ICB_TAG } from '../format/file-layouts.js';
import { DUPLICATE_METADATA } from '../format/volume-layouts.js';
import { readFileEntry } from '../icb.js';
import { baseIndexOf } from '../partitions/load.js';
import type { MetadataMap } from '../partitions/maps.js';
import type { Context } from './context.js';
import { orDamage } from './damage.js';
import { plural } from './findings.js';
import { COPY_BYTES, type Mender, type Unit } from './mender.js';
import { isWithin, runsOf, spansOf } from './spans.js';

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
): Promise<{ content: Content; size: number }> {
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
  return { content, size: entry.size };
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
  for (const { type, start, count } of sound ? runsOf(sound) : []) {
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
        good && source instanceof Content && isWithin(context.volume, bad.address, 1)
          ? (mender) => rebuild(mender, map, bad, good.address, source)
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
    !isDeepStrictEqual(runsOf(main.content), runsOf(mirror.content))
  )
    report(mirror, main, 'does not list the extents of the file');
}

function unitOf({ allocationUnit, alignmentUnit }: MetadataMap): Unit {
  return { size: Math.max(1, allocationUnit), alignment: Math.max(1, alignmentUnit) };
}

/** Keeps what `bad` has, if it is only too short. */
async function rebuild(
  mender: Mender,
  map: MetadataMap,
  bad: Copy,
  goodAddress: Address,
  good: Content,
): Promise<void> {
  let runs = runsOf(good);
  if (map.flags & DUPLICATE_METADATA) {
    const keptEnd = bad.content instanceof Content ? bad.content.runs.end : 0;
    runs = bad.content instanceof Content ? runsOf(bad.content) : [];
    for (const run of good.runs.within(keptEnd, good.runs.end)) {
      const isRecorded = run.type === ExtentType.recorded;
      const targets = isRecorded
        ? mender.allocate(bad.address.partition, run.start, run.count, unitOf(map))
        : [{ ...run, type: ExtentType.hole }];
      if (isRecorded) await mender.copy(run, targets);
      runs = runs.concat(targets);
    }
  }
  const block = await mender.readEntry(goodAddress);
  ICB_TAG.fileType.set(block, bad.fileType);
  // Attributes are tagged with their own block's number.
  setEntryAreas(block, Buffer.alloc(0), AdType.short, Buffer.alloc(0));
  await mender.setExtents(bad.address, block, runs, good.runs.end * block.length, unitOf(map));
}

/** Grows the metadata file alone. The next survey brings its mirror and its bitmap into line. */
export async function growMetadataFile(
  mender: Mender,
  map: MetadataMap,
  count: number,
): Promise<void> {
  const { descriptors, volume } = mender.context;
  const address = { partition: baseIndexOf(descriptors.maps, map), block: map.fileBlock };
  const { content } = await readOwnFile(mender.context, address, FileType.metadata);
  const unit = unitOf(map);
  const start = content.runs.end;
  const end = start + roundUp(count, unit.size);
  const added = mender.allocate(address.partition, start, end - start, unit);
  for (let block = start; block < end; block += COPY_BYTES / volume.blockSize)
    await mender.writeRuns(added, block, Buffer.alloc(COPY_BYTES));
  await mender.setExtents(
    address,
    await mender.readEntry(address),
    [...runsOf(content), ...added],
    end * volume.blockSize,
    unit,
  );
}
