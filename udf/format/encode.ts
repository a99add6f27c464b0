// What writing any descriptor takes: its tag, and the identifiers that say who wrote it. Here and
// in the other encoders, padding is always zero.

import { writeFields } from '../../base/layout.js';
import { ENTITY_ID } from './common.js';
import { crc16 } from '../../base/crc16.js';
import { TAG, TAG_SIZE, tagChecksum } from './tag.js';

/** What every descriptor of one volume has in common. */
export interface Dialect {
  readonly blockSize: number;
  readonly revision: number;
  readonly tagSerial: number;
}

export const ENTITY_ID_SIZE = 32;
/** Operating system class UNIX, identifier Linux (UDF 6.3). */
const OS_SUFFIX = [4, 5];
const IMPLEMENTATION_ID = Buffer.alloc(ENTITY_ID_SIZE);
ENTITY_ID.identifier.set(IMPLEMENTATION_ID, '*discfs');
IMPLEMENTATION_ID.set(OS_SUFFIX, 24);

/** Finishes a descriptor that is all of `bytes`, by writing its tag. */
export function sealTag(dialect: Dialect, id: number, location: number, bytes: Buffer): Buffer {
  TAG.id.set(bytes, id);
  TAG.version.set(bytes, dialect.revision < 0x200 ? 2 : 3);
  TAG.serial.set(bytes, dialect.tagSerial);
  TAG.location.set(bytes, location);
  TAG.crcLength.set(bytes, bytes.length - TAG_SIZE);
  return reseal(bytes);
}

/** Makes the CRC and checksum of a changed descriptor right again. */
export function reseal(bytes: Buffer): Buffer {
  TAG.crc.set(bytes, crc16(bytes, TAG_SIZE, TAG_SIZE + TAG.crcLength.get(bytes)));
  TAG.checksum.set(bytes, tagChecksum(bytes));
  return bytes;
}

/** A copy of a descriptor, to be recorded in another block. */
export function relocated(descriptor: Buffer, location: number): Buffer {
  const bytes = Buffer.from(descriptor);
  TAG.location.set(bytes, location);
  return reseal(bytes);
}

export function putImplementationId(bytes: Buffer, offset: number): void {
  bytes.set(IMPLEMENTATION_ID, offset);
}

/** An identifier that UDF itself defines, such as "*UDF LV Info" (UDF 2.1.5.3). */
export function putUdfId(
  { revision }: Dialect,
  identifier: string,
  bytes: Buffer,
  offset: number,
): void {
  writeFields(ENTITY_ID, bytes, { identifier, revision }, offset);
  bytes.set(OS_SUFFIX, offset + 26);
}
