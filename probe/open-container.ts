// Opening what the user named and the files beside it, and unwrapping them.

import type { Warn } from '../base/warnings.js';
import type { Folder } from '../image/folder.js';
import type { Image } from '../image/image.js';
import type { ChunkCache } from '../image/cache/chunk-cache.js';
import type { Cleanup } from '../base/cleanup.js';
import type { Unwrapping } from './compression.js';
import { unwrap, type Container } from './container.js';
import { folderOf, type Opener } from './folder.js';
import type { OpenFileOptions } from './busy-file.js';
import { cacheDirectoryOf, openImage, type SourceOptions } from './source.js';
import type { Selection } from './selection.js';

export interface OpenContainer {
  container: Container;
  context: Unwrapping;
  /** Every file that was opened, and its location. */
  files: Map<Image, string>;
}

/** How an image and the files beside it are reached. */
export interface FileAccess {
  open: Opener;
  folderOf(location: string, open: Opener): Folder;
}

/** `cleanup` gets the closing of all that is opened. */
export async function openContainer(
  location: string,
  options: SourceOptions & OpenFileOptions & Selection,
  memory: ChunkCache,
  cleanup: Cleanup,
  warn: Warn,
  access: FileAccess = { open: (place) => openImage(place, options, memory, warn), folderOf },
): Promise<OpenContainer> {
  const { signal } = options;
  const files = new Map<Image, string>();
  const open = async (place: string): Promise<Image> => {
    const file = await access.open(place);
    cleanup.add(() => file.close());
    files.set(file, place);
    return file;
  };
  const identify = (): string | undefined => {
    const identities = [...files.keys()].map(({ identity }) => identity);
    const start = options.raw ? (options.offset ?? 0) : 0;
    return identities.includes(undefined) ? undefined : [...identities, start].join('\n');
  };
  const folder = access.folderOf(location, open);
  const unpacking = {
    memory,
    threadLimit: options.decoderThreads,
    cacheDir: cacheDirectoryOf(options),
    identify,
    onOpen: (image: Image) => cleanup.add(() => image.close()),
    signal,
    onProgress: options.onUnpacking,
  };
  const context = { folder, selection: options, unpacking, warn };
  const container = await unwrap(await open(location), context);
  return { container, context, files };
}
