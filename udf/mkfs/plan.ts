// Everything about a new volume that can be settled, and refused, before a byte is written.

import { createHash, randomBytes } from 'node:crypto';
import type { ScannedTree, TreeSource } from '../../fs/tree-source.js';
import { geometryOf, type Geometry } from './geometry.js';
import { emptyRoot, numberFiles, type NumberedFile } from './numbering.js';
import type { VolumeOptions } from './options.js';
import { placeFiles, type Placement } from './placement.js';
import { settingsOf, type Settings } from './settings.js';

export interface Plan {
  readonly settings: Settings;
  readonly source: TreeSource | undefined;
  readonly placement: Placement;
  readonly geometry: Geometry;
  /** When the volume was made, in microseconds. */
  readonly time: number;
  /** Sixteen hex digits that tell it from other volumes (UDF 2.2.2.5). */
  readonly uuid: string;
}

export function planVolume(
  options: VolumeOptions,
  size: number | undefined,
  scanned: ScannedTree | undefined,
): Plan {
  const settings = settingsOf(options);
  // Rounded up, so that a file changed this millisecond is not newer than its volume.
  const time = settings.fixedTime ?? (Date.now() + 1) * 1000;
  const tree = numberFiles(scanned?.root ?? emptyRoot(time));
  const placement = placeFiles(settings, tree);
  const geometry = geometryOf(settings, placement, size);
  const seconds = (Math.floor(time / 1e6) % 2 ** 32).toString(16).padStart(8, '0');
  const rest = settings.fixedTime === undefined ? randomBytes(4) : digest(settings, geometry, tree);
  return {
    settings,
    source: scanned?.source,
    placement,
    geometry,
    time,
    uuid: seconds + rest.toString('hex', 0, 4),
  };
}

function digest(
  settings: Settings,
  { blockCount }: Geometry,
  tree: readonly NumberedFile[],
): Buffer {
  const hash = createHash('sha256').update(JSON.stringify([settings, blockCount]));
  for (const { children = [] } of tree) {
    for (const { name, file } of children) hash.update(name).update(`/${file.size}/`);
  }
  return hash.digest();
}
