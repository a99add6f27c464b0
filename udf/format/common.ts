// Small structures that many descriptors hold.

import { text, u16, u32, u8, type ValuesOf } from '../../base/layout.js';

/** A run of the medium's blocks (ECMA-167 3/7.1). The length is in bytes. */
export const VOLUME_EXTENT = { length: u32(0), block: u32(4) };
export type VolumeExtent = ValuesOf<typeof VOLUME_EXTENT>;

/** A block of a partition. `partition` indexes the logical volume's maps (ECMA-167 4/7.1). */
export interface Address {
  readonly partition: number;
  readonly block: number;
}

/** In these three, the length's top two bits are the extent's type (ECMA-167 4/14.14). */
export const SHORT_AD = { length: u32(0), block: u32(4) };
export const LONG_AD = {
  length: u32(0),
  block: u32(4),
  partition: u16(8),
  flags: u16(10),
  uniqueId: u32(12),
};
export const EXTENDED_AD = {
  length: u32(0),
  recordedLength: u32(4),
  informationLength: u32(8),
  block: u32(12),
  partition: u16(16),
};

/** ECMA-167 1/7.4, with the suffix of a domain or UDF identifier (UDF 2.1.5.3). */
export const ENTITY_ID = { identifier: text(1, 23), revision: u16(24), flags: u8(26) };

export const Identifier = {
  domain: '*OSTA UDF Compliant',
  virtual: '*UDF Virtual Partition',
  sparable: '*UDF Sparable Partition',
  metadata: '*UDF Metadata Partition',
  sparingTable: '*UDF Sparing Table',
  oldVat: '*UDF Virtual Alloc Tbl',
  oldVatExtension: '*UDF VAT LVExtension',
} as const;

/** A block number, owner or count with this value is absent. */
export const UNSET = 0xffffffff;

/** 0x0250 as "2.50". */
export function revisionName(revision: number): string {
  return `${(revision >> 8).toString(16)}.${(revision & 0xff).toString(16).padStart(2, '0')}`;
}

export function describeAddress({ partition, block }: Address): string {
  return `block ${block} of partition ${partition}`;
}
