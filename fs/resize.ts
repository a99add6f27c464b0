// Changing a file's size, and the space behind it.

import { DiscfsError } from '../base/errors.js';
import { roundDown, roundUp } from '../base/rounding.js';
import { PAGE_SIZE } from '../ccm/memory/geometry.js';
import type { PrivateCacheMap } from '../ccm/private-cache-map.js';
import type { Owner } from '../ccm/resource.js';
import { commitFile } from './committer.js';
import type { Fcb } from './fcb.js';
import type { ResizableWriter } from './volume.js';

export interface Allocation {
  offset: number;
  length: number;
  keepSize: boolean;
  /** Make the range a hole. With `allocate` too, it becomes zeros that have space. */
  punch: boolean;
  allocate: boolean;
}

// All of these need MainResource exclusive.

/** Tells the cache that the driver has changed the file's size. */
export function noteSizeChange(fcb: Fcb, owner: Owner): void {
  const { stream, size } = fcb;
  if (!stream || stream.fileSize === size) return;
  stream.setFileSizes(owner, { allocationSize: size, fileSize: size, validDataLength: size });
}

/**
 * The image may hold anything after a file's last byte. Dirtying the last page makes the cache's
 * zeros replace it, before the file grows over it or another system does.
 */
export async function zeroTail(fcb: Fcb, owner: Owner): Promise<void> {
  if (fcb.size % PAGE_SIZE === 0) return;
  await withCacheMap(fcb, owner, async (file) => {
    const last = Buffer.alloc(1);
    await file.copyRead(owner, fcb.size - 1, last);
    await file.copyWrite(owner, fcb.size - 1, last);
  });
}

export async function resize(fcb: Fcb, owner: Owner, size: number): Promise<void> {
  const writer = resizableWriterOf(fcb);
  const shrinks = size < fcb.size;
  if (size > fcb.size) await zeroTail(fcb, owner);
  // Written after the cut, the last page would zero bytes that a crash could bring back.
  if (shrinks && size % PAGE_SIZE !== 0) await fcb.stream?.writeRange(owner, size, 1);
  await withoutPaging(fcb, owner, () => writer.resize(size));
  if (shrinks && size % PAGE_SIZE !== 0 && (await fcb.file.extentAt(size - 1)).source) {
    await commitFile(fcb, owner);
    await zeroTail(fcb, owner);
  }
}

/** Takes back a failed write's growth, which no commit has seen. It needs no I/O. */
export async function undoGrowth(fcb: Fcb, owner: Owner, oldSize: number): Promise<void> {
  if (fcb.size > oldSize)
    await withoutPaging(fcb, owner, () => resizableWriterOf(fcb).resize(oldSize));
}

export async function allocate(fcb: Fcb, owner: Owner, request: Allocation): Promise<void> {
  const { offset, length, keepSize } = request;
  const writer = resizableWriterOf(fcb);
  if (request.allocate) {
    if (offset + length > fcb.size) await zeroTail(fcb, owner);
    await withoutPaging(fcb, owner, () => writer.allocate(offset, length, keepSize));
  }
  if (!request.punch || offset >= fcb.size) return;

  const end = Math.min(offset + length, fcb.size);
  const first = Math.min(end, roundUp(offset, PAGE_SIZE));
  const last = Math.max(first, roundDown(end, PAGE_SIZE));
  await withoutPaging(fcb, owner, async () => {
    await writer.punch(first, last, request.allocate);
    await fcb.stream?.purge(owner, first, last - first);
  });
  await withCacheMap(fcb, owner, async (file) => {
    await file.zeroData(owner, offset, first);
    await file.zeroData(owner, last, end);
  });
}

function resizableWriterOf({ file }: Fcb): ResizableWriter {
  if (file.writer && 'resize' in file.writer) return file.writer as ResizableWriter;
  throw new DiscfsError(
    file.writer ? 'EOPNOTSUPP' : 'EIO',
    "the file's size and space cannot be changed",
  );
}

async function withoutPaging(fcb: Fcb, owner: Owner, change: () => Promise<void>): Promise<void> {
  using _paging = await fcb.pagingIoResource.acquireExclusive(owner);
  await change();
  noteSizeChange(fcb, owner);
}

async function withCacheMap(
  fcb: Fcb,
  owner: Owner,
  work: (file: PrivateCacheMap) => Promise<void>,
): Promise<void> {
  const file = fcb.sharedCacheMap().initializeCacheMap(owner);
  try {
    await work(file);
  } finally {
    file.uninitialize(owner);
  }
}
