// Tracks put back where they were on the disc, which is how its file system addresses them.

import type { Warn } from '../../base/warnings.js';
import type { Image } from '../image.js';
import { JoinedImage, LOST, type Piece } from '../joined-image.js';
import type { Payload, SectorViews } from '../sector-views.js';
import type { StoredOtherwise } from '../sessions.js';
import { peek } from '../signatures.js';
import { addressOf, hasSync, matchesChecksum, shapeOf } from './sector.js';
import { DATA_BYTES, DESCRIPTOR_SECTOR, MODE2_BYTES, RAW_BYTES, type Track } from './track.js';
import { startByVolume, startOfLoneTrack, withoutStoredPregap } from './track-start.js';
import { NO_CHECKS, viewOf, widthOf, type TrackChecks } from './track-view.js';
import { wavOf } from './wav.js';

interface PlacedTrack extends Track {
  mode: 'audio' | 'mode1' | 'mode2';
  checks: TrackChecks;
  startsWithForm2: boolean;
}

export class CompactDisc implements SectorViews {
  /** 2048 bytes of each data sector. */
  readonly image: Image & StoredOtherwise;
  private readonly views = new Map<Payload, Image>();

  private constructor(
    private readonly name: string,
    readonly tracks: readonly PlacedTrack[],
    /** The same tracks, as their container gave them. */
    readonly listed: readonly Track[],
  ) {
    // A volume may count the audio after it as its own, and is not cut short for that.
    const last = tracks.at(-1);
    const end = Math.max(0, ...tracks.map(({ start, sectorCount }) => start + sectorCount));
    const asStored = (expected: number): [Image, number] | undefined => {
      if (!last) return undefined;
      const sectors = Math.ceil(expected / DATA_BYTES) - last.start;
      return [last.file, last.offset + sectors * last.sectorBytes];
    };
    this.image = Object.assign(this.join('blocks', end * DATA_BYTES), { asStored });
  }

  /** A sheet can only estimate where a track was; a data track itself often knows. */
  static async of(
    name: string,
    tracks: readonly Track[],
    verifies: boolean,
    warn: Warn,
  ): Promise<CompactDisc> {
    const placed: PlacedTrack[] = [];
    let [shift, dataEnd] = [0, 0];
    for (const listed of tracks) {
      const track = (await withoutStoredPregap(listed)) ?? listed;
      if (track !== listed)
        warn({
          kind: 'irregular',
          problem: `${name} has ${track.start - listed.start} sectors before a volume`,
          advice: 'taking them as its pregap',
        });
      const examined = await examine(track);
      const isFirst = placed.length === 0;
      const estimate = track.start + shift;
      const { address } = examined.checks;
      const isLater = !isFirst || (address ?? listed.start) > 0;
      const prove = isLater ? startByVolume : startOfLoneTrack;
      const proven = track.isAudio ? undefined : await prove(track, address);
      const candidates = [proven, isFirst ? 0 : address, estimate];
      const start = candidates.find((at) => at !== undefined && at >= dataEnd) ?? dataEnd;
      placed.push({ ...track, ...examined, start, checks: verifies ? examined.checks : NO_CHECKS });
      shift = start - track.start;
      if (!track.isAudio) dataEnd = start + track.sectorCount;
    }
    return new CompactDisc(name, placed, tracks);
  }

  get dataStarts(): number[] {
    return this.tracks.filter(({ isAudio }) => !isAudio).map(({ start }) => start);
  }

  view(payload: Payload): Image {
    const view = this.views.get(payload) ?? this.join(payload);
    this.views.set(payload, view);
    return view;
  }

  async payloadAt(sector: number): Promise<Payload | undefined> {
    const track = this.tracks.findLast(
      ({ start, sectorCount }) => sector >= start && sector < start + sectorCount,
    );
    if (!track || track.isAudio) return track && 'audio';
    if (track.mode === 'mode1') return 'form1';
    const stored = await storedSector(track, sector - track.start);
    return stored && shapeOf(stored)?.form;
  }

  /** Audio as WAV, a Form 2 stream as it is stored, and other data as 2048-byte sectors. */
  fileOf(track: PlacedTrack): { name: string; image: Image } {
    const stem = `track${`${track.number}`.padStart(2, '0')}`;
    const whole = (piece: Piece): Image => new JoinedImage(this.name, [{ ...piece, start: 0 }]);
    if (track.isAudio) return { name: `${stem}.wav`, image: wavOf(whole(pieceOf(track, 'audio'))) };
    if (track.startsWithForm2) return { name: `${stem}.bin`, image: whole(storedPiece(track)) };
    return { name: `${stem}.iso`, image: whole(pieceOf(track, 'blocks')) };
  }

  private join(payload: Payload | 'blocks', size?: number): Image {
    const pieces: Piece[] = [];
    for (const track of this.tracks) {
      const last = pieces.at(-1);
      const piece = pieceOf(track, payload);
      const overlaps = last && piece.start < last.start + last.length;
      if (track.isAudio === (payload === 'audio') && !overlaps) pieces.push(piece);
    }
    // Between them lie sectors of the other kind, or some that no file has: a drive gives errors too.
    return new JoinedImage(this.name, pieces, size, LOST);
  }
}

function storedPiece({ start, file, offset, sectorBytes, sectorCount }: Track): Piece {
  const length = sectorCount * sectorBytes;
  return { start: start * sectorBytes, length, source: file, sourceOffset: offset };
}

function pieceOf(track: PlacedTrack, payload: Payload | 'blocks'): Piece {
  const width = widthOf(payload);
  const isAsStored = width === track.sectorBytes && payload !== 'mode2' && !track.isBigEndian;
  if (isAsStored) return storedPiece(track);
  const source = viewOf(track, payload, track.checks);
  return { start: track.start * width, length: track.sectorCount * width, source };
}

async function storedSector(track: Track, index: number): Promise<Buffer | undefined> {
  const { file, offset, sectorBytes, sectorCount } = track;
  if (index >= sectorCount) return undefined;
  const bytes = await peek(file, offset + index * sectorBytes, sectorBytes);
  return bytes.length === sectorBytes ? bytes : undefined;
}

/** Converters leave checksums and addresses blank or wrong, so they count only if they start right. */
async function examine(track: Track): Promise<Omit<PlacedTrack, keyof Track>> {
  const plain = { checks: NO_CHECKS, startsWithForm2: false };
  if (track.isAudio) return { ...plain, mode: 'audio' };
  if (track.sectorBytes === DATA_BYTES) return { ...plain, mode: 'mode1' };
  const sectors = await Promise.all(
    [0, 1, DESCRIPTOR_SECTOR].map((index) => storedSector(track, index)),
  );
  const shapes = sectors.map((sector) => sector && shapeOf(sector));
  const checksums = sectors.some((sector, index) => {
    const shape = shapes[index];
    return sector && shape && matchesChecksum(sector, shape);
  });
  const [first, second] = sectors.map((sector) =>
    sector && sector.length >= RAW_BYTES && hasSync(sector) ? addressOf(sector) : NaN,
  );
  const isMode2 =
    track.sectorBytes <= MODE2_BYTES || shapes.some((shape) => shape?.subheader !== undefined);
  return {
    mode: isMode2 ? 'mode2' : 'mode1',
    checks: { checksums, address: second === first + 1 ? first : undefined },
    startsWithForm2: shapes[0]?.form === 'form2' && shapes[2]?.form !== 'form1',
  };
}
