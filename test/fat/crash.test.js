import { describeCrashes } from '../support/crashes.js';
import { assertSound, diskOf, FAT_TOOLS, formatted, KINDS, open } from '../support/fat.js';

for (const kind of Object.keys(KINDS)) {
  const newDisk = (extraBytes) => diskOf(formatted(kind, extraBytes));
  const driver = { newDisk, assertSound, open, needs: FAT_TOOLS };
  describeCrashes(kind, kind, driver, { alone: 100, together: 14, seeds: 3 });
}
