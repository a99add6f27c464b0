import type { NodeId } from '../fs/volume.js';

const MAX_FILES = 2 ** 20;
/** An open that is out of order costs a search through at most this many names, on average. */
const SEARCH_PER_OPEN = 1024;

/** The files that were listed last, in order. Whoever copies a directory reads them in that order. */
export class ListingOrder {
  private readonly files: NodeId[] = [];
  /** Where the file that was opened last is. */
  private position = -1;
  private searchDebt = 0;

  noteListed(id: NodeId): void {
    if (this.files.push(id) <= MAX_FILES) return;
    this.files.splice(0, MAX_FILES / 2);
    this.position = -1;
  }

  /** Takes the file being opened. Returns the next, if the opens are following a listing. */
  follow(id: NodeId): NodeId | undefined {
    const { files } = this;
    this.searchDebt = Math.max(0, this.searchDebt - SEARCH_PER_OPEN);
    if (files.at(this.position + 1) === id) return files.at(++this.position + 1);
    if (this.searchDebt > 0) return undefined;
    this.position = files.lastIndexOf(id);
    this.searchDebt = files.length - this.position;
    return undefined;
  }
}
