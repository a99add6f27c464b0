// Makes a UDF volume. The old anchors go first and the new ones last, so an image that was cut off
// half-way is never taken for a volume.

import { allFinished } from '../../base/settle.js';
import type { MakerControls } from '../../fs/maker.js';
import type { Image } from '../../image/image.js';
import { encodeRecognition } from '../format/encode-volume.js';
import { FileType } from '../format/file-layouts.js';
import { ANCHOR_BLOCK, BLOCK_SIZES, RECOGNITION_OFFSET } from '../format/volume-layouts.js';
import { bitmapBytes, encodeBitmap } from '../structures/space-bitmap.js';
import { bootRecord } from './boot-record.js';
import { copyFileData } from './file-data.js';
import { entryArea, metadataEntry } from './file-structures.js';
import { freeRangesOf, PARTITION_START } from './geometry.js';
import { Output } from './output.js';
import type { Plan } from './plan.js';
import { anchor, integritySequence, volumeSequence } from './volume-structures.js';

/** At either end of an image, this covers every place for an anchor or a partition table. */
const EDGE_BYTES = (2 * ANCHOR_BLOCK + 1) * Math.max(...BLOCK_SIZES);

export async function writeVolume(
  image: Image,
  plan: Plan,
  { signal, onProgress }: MakerControls,
): Promise<void> {
  const { settings, geometry } = plan;
  const { blockSize } = settings;
  const output = new Output(image, blockSize, signal);
  // On a larger device, both the volume's end and the device's are looked at.
  for (const end of new Set([
    Math.min(EDGE_BYTES, image.size),
    geometry.blockCount * blockSize,
    image.size,
  ]))
    await output.clear(Math.max(0, end - EDGE_BYTES), end);
  await output.sync();

  // The entries are encoded while the copy waits for the source.
  await allFinished([copyFileData(output, plan, onProgress), writePartition(output, plan)]);
  for (const start of [geometry.mainSequence, geometry.reserveSequence])
    await output.writePieces([start], volumeSequence(plan, start));
  await output.writePieces([geometry.integrity], integritySequence(plan));
  await output.writePieces([RECOGNITION_OFFSET / blockSize], encodeRecognition(settings));
  if (settings.drive) await output.writePieces([0], [bootRecord(plan)]);
  await output.sync();

  for (const block of [geometry.blockCount - 1, ANCHOR_BLOCK])
    await output.writePieces([block], [anchor(plan, block)]);
  await output.sync();
}

async function writePartition(output: Output, plan: Plan): Promise<void> {
  const { settings, geometry, placement } = plan;
  const { blockSize } = settings;
  const { metadata } = geometry;
  const write = (blocks: number[], pieces: Iterable<Buffer>): Promise<void> =>
    output.writePieces(
      blocks.map((block) => PARTITION_START + block),
      pieces,
    );
  const [free, freeMetadata] = freeRangesOf(geometry, placement, blockSize);
  if (geometry.isWritable)
    await write([0], encodeBitmap(settings, 0, geometry.partitionBlocks, free));
  if (!metadata) return write([geometry.entryStart.block], entryArea(plan));

  const { fileEntry, mirrorEntry, bitmapEntry, start, mirrorStart, blockCount } = metadata;
  await write([start, mirrorStart], entryArea(plan));
  // The two copies must agree in their unused blocks too.
  for (const copy of [start, mirrorStart]) {
    const offset = (PARTITION_START + copy) * blockSize;
    await output.clear(offset + placement.entryBlocks * blockSize, offset + blockCount * blockSize);
  }
  const size = blockCount * blockSize;
  await write([fileEntry], metadataEntry(plan, FileType.metadata, fileEntry, start, size));
  await write(
    [mirrorEntry],
    metadataEntry(plan, FileType.metadataMirror, mirrorEntry, mirrorStart, size),
  );
  if (bitmapEntry === undefined) return;
  const bitmapStart = bitmapEntry + 1;
  await write(
    [bitmapEntry],
    metadataEntry(plan, FileType.metadataBitmap, bitmapEntry, bitmapStart, bitmapBytes(blockCount)),
  );
  await write([bitmapStart], encodeBitmap(settings, bitmapStart, blockCount, freeMetadata));
}
