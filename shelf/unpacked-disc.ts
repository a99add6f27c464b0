// In a raw mount of a folder every disc is there in a form that any program reads, however it is stored.

import type { Volume } from '../fs/volume.js';
import { RawVolume } from '../raw/raw-volume.js';
import type { Found } from '../probe/find-volume.js';
import type { DriverContext } from '../probe/pick-driver.js';
import { rawFiles, unpackedFiles } from '../probe/raw-files.js';

/** Takes what a raw mount of the image alone shows. What is not known for a disc gets nothing more. */
export async function withUnpackedDisc(
  { container, table }: Found,
  context: DriverContext,
): Promise<Volume> {
  // Finding the volume has given the warnings.
  const files = await rawFiles(container, table, { ...context, warn: () => undefined });
  const missing = (await unpackedFiles(container)).filter(
    ({ name }) => name !== 'disc.img' && !files.some((file) => file.name === name),
  );
  return new RawVolume(container.stored, [...files, ...missing]);
}
