// What every driver says of an image's sessions and of its end.

import { DiscfsError, invalid } from '../base/errors.js';
import type { Warning } from '../base/warnings.js';
import type { Image } from './image.js';

export interface SessionInfo {
  /** Sessions are numbered from 1. */
  number: number;
  /** Its first sector, or null where nothing marks that. */
  start: number | null;
  label: string;
}

export function noSuchSession({ name }: Image, wanted: number, count: number): DiscfsError {
  const held = count === 1 ? 'only one' : `sessions 1 to ${count}`;
  return invalid(`${name} has no session ${wanted}: it has ${held}`);
}

/** An image whose bytes are not those of the user's file, which is the size that they can see. */
export interface StoredOtherwise {
  /** The file that ends too soon, and the size it would have if the image had `size` bytes. */
  asStored?(size: number): [file: Image, size: number] | undefined;
}

export function cutShort({ name, size }: Image, expected: number): string {
  return `${name} is cut short: ${size} bytes of at least ${expected}`;
}

export function cutShortWarning(image: Image & StoredOtherwise, end: number): Warning {
  const [file, expected] = image.asStored?.(end) ?? [image, end];
  const problem = cutShort(file, expected);
  return { kind: 'damage', problem, advice: 'files past its end will give errors' };
}
