// The checksums that containers keep of their units.

import { crc32 } from 'node:zlib';
import type { XXHashAPI } from 'xxhash-wasm';
import { crc16 } from '../../base/crc16.js';
import type { Checksum } from '../unpack/units.js';

export const CHD_CRC_SEED = 0xffff;

interface Verifier {
  update(bytes: Uint8Array): void;
  /** Throws unless the bytes so far have the checksum. */
  finish(): void;
}

let hasher: Promise<XXHashAPI> | undefined;

export async function verifierOf({ kind, value }: Checksum): Promise<Verifier> {
  const expect = (found: number): void => {
    if (found !== value) throw new Error('it does not match its checksum');
  };
  if (kind === 'xxh64') {
    hasher ??= import('xxhash-wasm').then(({ default: load }) => load());
    const hash = (await hasher).create64();
    return {
      update: (bytes) => void hash.update(bytes),
      finish: () => expect(Number(BigInt.asUintN(32, hash.digest()))),
    };
  }
  let crc = kind === 'crc16' ? CHD_CRC_SEED : 0;
  return {
    update(bytes): void {
      crc = kind === 'crc16' ? crc16(bytes, 0, bytes.length, crc) : crc32(bytes, crc);
    },
    finish: () => expect(crc),
  };
}
