import type { Image } from './image.js';

/** The place where an image's other files are. Whoever provides it closes what it opens. */
export interface Folder {
  /** The name in it of the file that the user gave. */
  readonly ownName: string;
  /** The names in a subfolder, or in itself for ''. Undefined where they cannot be listed. */
  list(path: string): Promise<string[] | undefined>;
  /**
   * Undefined if there is no such file, and a ForbiddenError if a server may be hiding it. With
   * `isConfined`, a link that leads outside is refused.
   */
  open(path: string, isConfined: boolean): Promise<Image | undefined>;
}

/** Returns the user's file's name without its extension. */
export function stemOf({ ownName }: Folder): string {
  return ownName.replace(/\.[^.]*$/, '');
}
