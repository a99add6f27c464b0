// Short, long and extended allocation descriptors (ECMA-167 4/14.14).

import { damaged } from '../../base/errors.js';
import { EXTENDED_AD, LONG_AD, SHORT_AD, type Address } from './common.js';
import { AdType } from './file-layouts.js';

export const ExtentType = { recorded: 0, unrecorded: 1, hole: 2, continuation: 3 } as const;
export const EXTENT_LENGTH_LIMIT = 2 ** 30;
/** Indexed by AdType. */
export const DESCRIPTOR_SIZES = [8, 16, 20];

export interface AllocationDescriptor extends Address {
  readonly type: number;
  /** In bytes. */
  readonly length: number;
}

/** A short descriptor lies in `partition`, that of its file entry. A zero length ends the list. */
export function parseDescriptors(
  bytes: Buffer,
  adType: number,
  partition: number,
): AllocationDescriptor[] {
  const descriptors: AllocationDescriptor[] = [];
  const size = DESCRIPTOR_SIZES[adType];
  for (let at = 0; at + size <= bytes.length; at += size) {
    const typeAndLength = SHORT_AD.length.get(bytes, at);
    const type = typeAndLength >>> 30;
    let length = typeAndLength % EXTENT_LENGTH_LIMIT;
    if (length === 0) break;
    const layout = adType === AdType.extended ? EXTENDED_AD : LONG_AD;
    if (adType === AdType.extended && type === ExtentType.recorded) {
      const information = EXTENDED_AD.informationLength.get(bytes, at);
      if (
        information >
        Math.min(length, EXTENDED_AD.recordedLength.get(bytes, at) % EXTENT_LENGTH_LIMIT)
      ) {
        throw damaged('an extent is compressed, which UDF does not allow');
      }
      length = information;
    }
    descriptors.push({
      type,
      length,
      block: layout.block.get(bytes, at),
      partition: adType === AdType.short ? partition : layout.partition.get(bytes, at),
    });
    if (type === ExtentType.continuation) break;
  }
  return descriptors;
}
