// OSTA compressed Unicode (UDF 2.1.1): one byte that says 8 or 16, then Latin-1 or UTF-16BE.

import type { Field } from '../../base/layout.js';

/** Undefined for an unknown compression. The result may hold lone surrogates. */
export function decodeCs0(bytes: Buffer, start: number, end: number): string | undefined {
  if (end <= start) return '';
  if (bytes[start] === 8) return bytes.toString('latin1', start + 1, end);
  if (bytes[start] !== 16) return undefined;
  const units = Buffer.from(bytes.subarray(start + 1, end - ((end - start - 1) % 2)));
  return units.swap16().toString('utf16le');
}

export function encodeCs0(text: string): Buffer {
  if (text === '') return Buffer.alloc(0);
  if (!/[\u0100-\uffff]/.test(text)) return Buffer.from(`\x08${text}`, 'latin1');
  return Buffer.concat([Buffer.of(16), Buffer.from(text, 'utf16le').swap16()]);
}

/**
 * A fixed field whose last byte says how much of it is used (ECMA-167 1/7.2.12). That byte may be
 * too large. Text that does not fit is cut at a whole character.
 */
export function dstring(offset: number, size: number): Field<string> {
  return {
    get(bytes, base = 0) {
      const start = base + offset;
      const length = Math.min(bytes[start + size - 1], size - 1);
      return (decodeCs0(bytes, start, start + length) ?? '').split('\0', 1)[0].toWellFormed();
    },
    set(bytes, value, base = 0) {
      const characters = Array.from(value).slice(0, size);
      while (encodeCs0(characters.join('')).length >= size) characters.pop();
      const start = base + offset;
      bytes.fill(0, start, start + size);
      bytes[start + size - 1] = encodeCs0(characters.join('')).copy(bytes, start);
    },
  };
}
