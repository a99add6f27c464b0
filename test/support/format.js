import { writeVolume } from '../../dist/udf/mkfs/format.js';
import { planVolume } from '../../dist/udf/mkfs/plan.js';

/** Makes a writable volume of the whole of an image that is open already. */
export async function formatImage(image, options = {}) {
  await writeVolume(image, await planVolume(options, image.size), options);
}
