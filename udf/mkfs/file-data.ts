// Copies the files' bytes into the data area, a few megabytes at a time.

import { roundUp } from '../../base/rounding.js';
import { allFinished } from '../../base/settle.js';
import type { MakerControls } from '../../fs/maker.js';
import type { FileSlice } from '../../fs/tree-source.js';
import { PARTITION_START } from './geometry.js';
import { CHUNK_BYTES, type Output } from './output.js';
import type { Plan } from './plan.js';

interface DataChunk {
  /** Blocks into the data area. */
  block: number;
  /** Complete but for the slices. */
  bytes: Buffer;
  slices: FileSlice[];
}

/** One chunk is read while the one before it is written. */
export async function copyFileData(
  output: Output,
  plan: Plan,
  onProgress: MakerControls['onProgress'],
): Promise<void> {
  const start = PARTITION_START + plan.geometry.dataStart;
  const totalBytes = plan.placement.files.reduce((sum, { source }) => sum + source.size, 0);
  let doneBytes = 0;
  const write = async (chunk: DataChunk | undefined): Promise<void> => {
    if (chunk) await output.write(start + chunk.block, chunk.bytes);
    for (const { length } of chunk?.slices ?? []) doneBytes += length;
    onProgress?.(doneBytes, totalBytes);
  };
  if (!plan.source || plan.placement.dataBlocks === 0) return write(undefined);

  let previous: DataChunk | undefined;
  for (const chunk of chunksOf(plan)) {
    await allFinished([write(previous), plan.source.gather(chunk.slices, chunk.bytes)]);
    previous = chunk;
  }
  await write(previous);
}

/** Two buffers take turns, so a chunk is good only until the second after it is asked for. */
function* chunksOf({ settings: { blockSize }, placement }: Plan): Generator<DataChunk> {
  const areaBytes = placement.dataBlocks * blockSize;
  const memory = new SharedArrayBuffer(Math.min(2 * CHUNK_BYTES, areaBytes));
  let chunk: DataChunk | undefined;
  for (const { source, size, contentBlock, contentBlocks } of placement.files) {
    if (source.children || contentBlocks === 0) continue;
    const { entry, target } = source;
    for (let fileOffset = 0; fileOffset < size;) {
      const areaOffset = contentBlock * blockSize + fileOffset;
      const chunkOffset = areaOffset % CHUNK_BYTES;
      if (!chunk || chunkOffset === 0) {
        if (chunk) yield chunk;
        const chunkBytes = Math.min(CHUNK_BYTES, areaBytes - areaOffset);
        const bytes = Buffer.from(memory, areaOffset % memory.byteLength, chunkBytes);
        chunk = { block: areaOffset / blockSize, bytes, slices: [] };
      }
      const length = Math.min(size - fileOffset, CHUNK_BYTES - chunkOffset);
      if (target) target.copy(chunk.bytes, chunkOffset, fileOffset);
      else chunk.slices.push({ entry, fileOffset, chunkOffset, length });
      // The rest of a file's last block would keep the bytes of an earlier chunk.
      chunk.bytes.fill(0, chunkOffset + length, chunkOffset + roundUp(length, blockSize));
      fileOffset += length;
    }
  }
  if (chunk) yield chunk;
}
