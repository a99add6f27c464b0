import type { NodeId } from '../volume.js';

const MAX_FILES = 65536;

/** The files that were listed last, in order. Whoever copies a directory reads them in that order. */
export class ListingOrder {
  private readonly files: NodeId[] = [];
  /** Where the file that was opened last is. */
  private position = -1;

  noteListed(id: NodeId): void {
    if (this.files.push(id) <= MAX_FILES) return;
    this.files.splice(0, MAX_FILES / 2);
    this.position = -1;
  }

  /** Takes the file being opened. Answers the next, if the opens are following a listing. */
  follow(id: NodeId): NodeId | undefined {
    const { files } = this;
    const isInOrder = files.at(this.position + 1) === id;
    this.position = isInOrder ? this.position + 1 : files.lastIndexOf(id);
    return isInOrder ? files.at(this.position + 1) : undefined;
  }
}
