import { openOriginal } from '../../dist/tree/original.js';
import { udfMaker } from '../../dist/udf/mkfs/maker.js';

/** Makes a writable volume of the whole of an image that is open already. */
export async function formatImage(image, options = {}) {
  const original = options.from && (await openOriginal(options.from, undefined, {}));
  try {
    await udfMaker.plan(options, image.size, await original?.scan(true)).write(image);
  } finally {
    await original?.[Symbol.asyncDispose]();
  }
}
