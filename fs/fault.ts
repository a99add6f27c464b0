// What a driver's check reports.

export type FaultKind =
  | 'volume'
  | 'journal'
  | 'descriptor'
  | 'mirror'
  | 'entry'
  | 'directory'
  | 'cross-link'
  | 'link-count'
  | 'orphan'
  | 'free-space'
  | 'integrity';

export interface Fault {
  kind: FaultKind;
  /** The path of the file concerned, if there is one. */
  path?: string;
  /** One sentence, which includes the path. */
  message: string;
  repaired: boolean;
}
