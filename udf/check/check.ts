// Checks a UDF volume, and repairs it on request.

import type { Warn } from '../../base/warnings.js';
import type { Fault } from '../../fs/fault.js';
import { readOnly, type Image } from '../../image/image.js';
import { writeBanOn } from '../structures/writability.js';
import type { Controls } from './context.js';
import { withVolumeOpen } from './checked-volume.js';
import { Repair } from './repair.js';
import { survey } from './survey.js';

export interface VolumeCheckOptions extends Controls {
  /** The image must then be writable. */
  repair?: boolean;
  /** Is told why a repair was not made. */
  warn?: Warn;
}

interface Pass {
  faults: Fault[];
  /** More were found than are listed. */
  isPartial: boolean;
  hasWritten: boolean;
}

/** The faults found; none for a sound volume. Of very many, the first thousand are listed. */
export async function checkVolume(
  image: Image,
  options: VolumeCheckOptions = {},
): Promise<Fault[]> {
  if (options.repair && !image.writable) throw readOnly(image);
  const repair = options.repair ? new Repair() : undefined;
  const first = await pass(image, repair, options);
  let last = first;
  while (last.hasWritten) last = await pass(image, repair, options);
  if (last === first) return first.faults;
  if (repair?.lackedRoom && last.faults.length > 0)
    options.warn?.({
      kind: 'damage',
      problem: 'the volume has too little free space for some repairs',
      advice: 'copy its files to a new one',
    });

  const keyOf = ({ kind, path = '' }: Fault): string => `${kind} ${path}`;
  const left = new Set(last.faults.map(keyOf));
  const repaired = last.isPartial ? [] : first.faults.filter((fault) => !left.has(keyOf(fault)));
  return [...repaired.map((fault) => ({ ...fault, repaired: true })), ...last.faults];
}

function pass(
  image: Image,
  repair: Repair | undefined,
  options: VolumeCheckOptions,
): Promise<Pass> {
  return withVolumeOpen(image, async ({ structure, obstacles, checkReads }) => {
    options.signal?.throwIfAborted();
    const context = structure && (await survey(structure, options).finally(checkReads));
    const { listed = [], count = 0 } = context?.findings ?? {};
    const ofVolume = (message: string): Fault => ({ kind: 'volume', message, repaired: false });
    const isPartial = count > listed.length;
    const faults = [
      ...obstacles.map(ofVolume),
      ...listed,
      ...(isPartial ? [ofVolume(`${count - listed.length} more faults are not listed`)] : []),
    ];
    if (!repair || faults.length === 0) return { faults, isPartial, hasWritten: false };
    const refusal =
      context && obstacles.length === 0 ? writeBanOn(context) : 'too much of the volume is missing';
    if (refusal) options.warn?.({ kind: 'choice', problem: `no repair was made: ${refusal}` });
    return {
      faults,
      isPartial,
      hasWritten: !refusal && context !== undefined && (await repair.round(context)),
    };
  });
}
