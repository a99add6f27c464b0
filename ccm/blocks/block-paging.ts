// How the Cache Manager pages a device.

import type { CacheCallbacks } from '../callbacks.js';
import type { Resource } from '../resource.js';
import { chain, type BlockWriter, type WriteShape } from './block-writer.js';
import type { RetryingDevice } from './device.js';

export function devicePaging(
  device: RetryingDevice,
  writer: BlockWriter,
  pagingIo: Resource,
  shape: () => WriteShape,
): Pick<CacheCallbacks, 'readPages' | 'tryPageIn' | 'writePages'> {
  return {
    readPages: async (owner, offset, buffers) => {
      using _paging = await pagingIo.acquireShared(owner);
      for (const piece of chain(shape(), offset, buffers)) {
        await device.transfer('read', piece.buffers, piece.offset);
      }
    },
    tryPageIn: (owner, offset, target) => {
      if (!pagingIo.tryAcquireShared(owner)) return false;
      try {
        return device.tryRead(target, offset);
      } finally {
        pagingIo.release(owner);
      }
    },
    writePages: async (owner, offset, buffers) => {
      using _paging = await pagingIo.acquireShared(owner);
      await writer.write(shape(), offset, buffers);
    },
  };
}
