// What FAT and exFAT each do their own way: how a directory records a file, as a set of slots.

export const Flag = { readOnly: 0x01, label: 0x08, directory: 0x10, archive: 0x20 } as const;

export interface Times {
  modifyTime: number;
  accessTime: number;
}

/** What a set says of its file, beside the name. */
export interface Fields extends Times {
  flags: number;
  /** The first one, or 0 if it has none. */
  cluster: number;
  /** FAT records none for a directory. */
  size: number;
  /** The bytes past these read as zeros. On FAT that is the size. */
  validBytes: number;
  /** Its clusters follow each other, and the table says nothing of them. Only exFAT has this. */
  isContiguous: boolean;
}

export interface Entry extends Fields {
  name: string;
  /** FAT's short name, where the file has a long one too. */
  alias: string | undefined;
  /** Made of the time of creation. */
  generation: number;
  /** Why the fields cannot be trusted, if they cannot. */
  damage: string | undefined;
}

/** What starts at one slot of a directory. */
export type Slots =
  | { kind: 'entry'; count: number; entry: Entry }
  /** It is in use, but for no file: a label, a dot, a bitmap, or what remains of a damaged set. */
  | { kind: 'other' | 'damaged' | 'free'; count: number }
  /** This slot and all after it are free. */
  | { kind: 'end'; count: number };

export const END: Slots = { kind: 'end', count: 1 };
export const FREE: Slots = { kind: 'free', count: 1 };
export const OTHER: Slots = { kind: 'other', count: 1 };

export interface Dialect {
  readonly maxFileBytes: number;
  readonly maxDirectoryBytes: number;
  /** The step of a modification time, in microseconds. */
  readonly timeStep: number;
  /** Names match if this makes them the same. */
  readonly fold: (name: string) => string;
  /** A set that `bytes` do not hold whole is cut short by the end of its directory. */
  parse(bytes: Buffer, at: number): Slots;
  /** The volume's label, if that is what this slot of the root holds. */
  labelIn(bytes: Buffer, at: number): string | undefined;
  /**
   * A set for the name: of the file that `old` is the set of, or of one made at that time, which
   * `store` must then complete. It throws for a name that cannot be recorded.
   */
  encode(name: string, old: Buffer | number, isTaken: (alias: string) => boolean): Buffer;
  /** Changes a set in place. */
  store(set: Buffer, fields: Fields): void;
  /** Marks a set as free. */
  erase(set: Buffer): void;
  /** The times as they would be read back. */
  roundTimes(times: Times): Times;
  /** FAT's directories start with "." and "..". `parent` is 0 for the root. */
  dotSlots?(fields: Fields, parent: number): Buffer;
}
