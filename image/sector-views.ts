// What a disc of raw sectors offers beyond 2048 bytes of each.

import type { ByteSource } from './image.js';

/** The bytes that each view takes from a sector. "mode2" is either form, with its subheader. */
export const PAYLOAD_BYTES = { form1: 2048, form2: 2324, mode2: 2336, audio: 2352 } as const;

export type Payload = keyof typeof PAYLOAD_BYTES;

export interface SectorViews {
  /** Returns that payload of every sector, end to end. A sector of another kind is an error. */
  view(payload: Payload): ByteSource;
  /** Undefined where the image holds no such sector. */
  payloadAt(sector: number): Promise<Payload | undefined>;
}
