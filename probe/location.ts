import { resolve } from 'node:path';
import { isUrl, parseUrl, shownUrl } from '../image/remote/address.js';

/** How the mount table and the process list may show an image's location. */
export function publicName(location: string): string {
  return isUrl(location) ? shownUrl(parseUrl(location)) : resolve(location);
}
