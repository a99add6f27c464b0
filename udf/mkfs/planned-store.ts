// The block store of a new volume, where every block's place has been planned.

import { VolumeFullError } from '../../fs/space/free-space.js';
import type { Address } from '../format/common.js';
import { BlockStore, type Span } from '../structures/block-store.js';
import type { Plan } from './plan.js';

export class PlannedStore extends BlockStore {
  private next = 0;
  private end = 0;

  constructor({ settings, geometry: { metadata, entryStart } }: Plan) {
    super(settings, metadata && entryStart.partition);
  }

  /** Returns `entry` as `fill` leaves it, and then the extent lists, of which `listCount` may follow it. */
  writeEntry(address: Address, entry: Buffer, listCount: number, fill: () => void): Buffer[] {
    [this.next, this.end] = [address.block + 1, address.block + 1 + listCount];
    this.putEntry(address, entry, true);
    fill();
    return this.takeDrafts().map(({ bytes }) => bytes);
  }

  allocate(partition: number, count: number): Span[] {
    if (this.next + count > this.end) throw new VolumeFullError({ partition, count });
    return [{ partition, block: (this.next += count) - count, count }];
  }

  protected read(): Promise<Buffer> {
    return Promise.resolve(Buffer.alloc(this.dialect.blockSize));
  }
}
