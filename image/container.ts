// What a container's `open` is given, and what it gives.

import type { Warn } from '../base/warnings.js';
import type { Track } from './cd/track.js';
import type { Folder } from './folder.js';
import type { Image } from './image.js';
import type { UnpackOptions } from './unpack/unpacker.js';

export interface ContainerContext {
  folder: Folder;
  unpacking: UnpackOptions;
  warn: Warn;
}

export interface Contents {
  image: Image;
  codecs?: string[];
  /** Present for a CD. */
  tracks?: Track[];
  /** What the file turned out to be, if that is not what its row is called. */
  kind?: string;
}
