// A gzip file has no index, and so is unpacked whole.

import type { ContainerContext, Contents } from '../container.js';
import type { Image } from '../image.js';
import { Unpacker } from '../unpack/unpacker.js';

export async function openGzip(file: Image, { unpacking }: ContainerContext): Promise<Contents> {
  return { image: await new Unpacker(unpacking).whole(file, 'gzip'), codecs: ['deflate'] };
}
