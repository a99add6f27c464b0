// What an image may ask of us. Each limit is far above any real disc.

export const MAX_VOLUME_DESCRIPTORS = 256;
export const MAX_SESSIONS = 4096;
export const MAX_DIRECTORY_BYTES = 2 ** 30;
export const MAX_DIRECTORY_ENTRIES = 2 ** 22;
/** Sectors in a row without a record, after which a directory is taken to have ended. */
export const MAX_BARREN_SECTORS = 64;
export const MAX_EXTENTS_PER_FILE = 2 ** 14;
/** Rock Ridge continuation areas of one record, and their bytes together. */
export const MAX_CONTINUATIONS = 32;
export const MAX_CONTINUATION_BYTES = 64 * 1024;
