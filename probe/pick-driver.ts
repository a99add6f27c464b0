// Which file system to show of a disc that may have both UDF and ISO 9660.

import { isUnusable, reasonOf } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { FatInfo } from '../fat/info.js';
import type { JournalStore } from '../fs/journal/store.js';
import type { Volume } from '../fs/volume.js';
import { noSuchSession, type SessionInfo } from '../image/sessions.js';
import { readSignatures } from '../image/signatures.js';
import type { IsoInfo, IsoOptions, IsoSession } from '../iso9660/iso-driver.js';
import { listUdfSessions } from '../udf/discovery.js';
import type { UdfInfo } from '../udf/info.js';
import { openUdf } from '../udf/udf-driver.js';
import type { Place } from './places.js';
import { flagsOf } from './recipe.js';
import type { Selection } from './selection.js';

export interface DriverContext {
  cache: CacheManager;
  /** The image as the user named it. */
  location: string;
  selection: Selection & { umask?: number };
  /** Returns the journal of a volume that starts so many bytes into the stored image. */
  journalAt(offset: number): JournalStore | undefined;
  /** No journal was named, so one under another name may be the volume's. */
  seeksJournal: boolean;
  warn: Warn;
}

export interface Picked {
  volume: Volume;
  info: UdfInfo | IsoInfo | FatInfo;
  listSessions(): Promise<SessionInfo[]>;
}

/** The sessions of a disc that was begun with UDF and went on without. */
interface MixedSessions {
  udf: SessionInfo[];
  iso: IsoSession[];
}

const loadIso = (): Promise<typeof import('../iso9660/iso-driver.js')> =>
  import('../iso9660/iso-driver.js');
const numbered = (sessions: SessionInfo[]): SessionInfo[] =>
  sessions.map(({ start, label }, index) => ({ number: index + 1, start, label }));

/** UDF goes first: the ISO 9660 side of a disc that has both may be a stub. */
export async function volumeAt(place: Place, context: DriverContext): Promise<Picked | undefined> {
  const { type } = context.selection;
  let fault: Error | undefined;
  try {
    const udf = type === 'iso9660' ? undefined : await udfOrLater(place, context);
    if (udf || type === 'udf') return udf;
  } catch (error) {
    if (!isUnusable(error) || place.image.writable || type === 'udf') throw error;
    fault = error;
  }
  const iso = await isoAt(place, context).catch((error: unknown) => {
    throw fault && isUnusable(error) ? fault : error;
  });
  if (fault && !iso) throw fault;
  if (fault)
    context.warn({
      kind: 'damage',
      problem: reasonOf(fault),
      advice: 'showing its ISO 9660 side, which may hold less',
    });
  return iso;
}

async function udfOrLater(place: Place, context: DriverContext): Promise<Picked | undefined> {
  const { image, disc } = place;
  const { type, session } = context.selection;
  const mayHaveIso =
    !type &&
    !image.writable &&
    (disc !== undefined || (await readSignatures(image)).isoBytes !== undefined);
  if (!mayHaveIso) return udfAt(place, context);

  // An image with no UDF is spared the search, unless a session was asked for.
  const last = session === undefined ? await udfAt(place, context) : undefined;
  if (session === undefined && !last) return undefined;
  const mixed = await mixedSessions(place, context).catch(async (error: unknown) => {
    if (isUnusable(error)) return undefined;
    await last?.volume.close();
    throw error;
  });
  if (!mixed) {
    if (last) await noteRicherSide(last.volume, place, context);
    return last ?? udfAt(place, context);
  }
  await last?.volume.close();
  const sessions = numbered([...mixed.udf, ...mixed.iso]);
  const wanted = session ?? sessions.length;
  if (wanted > sessions.length) throw noSuchSession(image, wanted, sessions.length);
  if (session === undefined)
    context.warn({
      kind: 'choice',
      problem: 'the last session has only ISO 9660',
      advice: `--session ${mixed.udf.length} is the last with UDF`,
    });
  const picked =
    wanted > mixed.udf.length
      ? await isoAt(place, context, mixed.iso[wanted - mixed.udf.length - 1].number)
      : await udfAt(place, context);
  return picked && { ...picked, listSessions: () => Promise.resolve(sessions) };
}

async function udfAt(
  { image, offset, partition, disc }: Place,
  context: DriverContext,
): Promise<Picked | undefined> {
  const { cache, selection, seeksJournal, warn } = context;
  const choices = flagsOf({ partition, skipped: selection.offset });
  const options = {
    session: selection.session,
    ignoreCase: selection.ignoreCase,
    journal: disc ? undefined : context.journalAt(offset),
    repairCommand: ['discfs check --repair', ...choices, context.location].join(' '),
    readsRemnants: selection.type === 'udf',
    seeksJournal,
  };
  const udf = await openUdf(image, cache, options, warn);
  return udf && { ...udf, listSessions: async () => numbered(await listUdfSessions(image, cache)) };
}

function isoOptionsOf({ image, disc }: Place, { selection }: DriverContext): IsoOptions {
  return {
    charset: selection.charset,
    ignoreCase: selection.ignoreCase,
    sectors: disc,
    trackStarts: disc?.dataStarts,
    seeksAreSlow: image.pace !== undefined || disc !== undefined,
  };
}

async function isoAt(
  place: Place,
  context: DriverContext,
  session = context.selection.session,
): Promise<Picked | undefined> {
  const { listIsoSessions, openIso9660 } = await loadIso();
  const options = { ...isoOptionsOf(place, context), session };
  const iso = await openIso9660(place.image, context.cache, options, context.warn);
  const listSessions = async (): Promise<SessionInfo[]> =>
    numbered(await listIsoSessions(place.image, options));
  return iso && { ...iso, listSessions };
}

async function mixedSessions(
  place: Place,
  context: DriverContext,
): Promise<MixedSessions | undefined> {
  const { image } = place;
  const all = await (await loadIso()).listIsoSessions(image, isoOptionsOf(place, context));
  const isBridge = (await readSignatures(image)).udf;
  if (all.every(({ start }) => start === 0 && isBridge)) return undefined;
  const udf = await listUdfSessions(image, context.cache);
  const last = udf.at(-1);
  if (!last) return undefined;
  // On an overwritable disc, a new session's descriptors replace the first's, UDF's among them.
  const isLater = ({ start, root }: IsoSession): boolean =>
    start > (last.start ?? Infinity) || (!isBridge && start === 0 && root >= last.end);
  // A reused drive may keep the sessions of an older image past the end of a newer one.
  const iso = all.filter((session) => isLater(session) && session.created >= all[0].created);
  return iso.length > 0 ? { udf, iso } : undefined;
}

/** It is only advice, so an ISO 9660 side that cannot be read is passed over. */
async function noteRicherSide(udf: Volume, place: Place, context: DriverContext): Promise<void> {
  const iso = await isoAt(place, { ...context, warn: () => undefined }).catch(() => undefined);
  if (iso?.info.type === 'iso9660' && iso.info.names === 'rock-ridge') {
    const { lossIn } = await import('./poorer-side.js');
    const loss = await lossIn(udf, iso.volume).catch(() => undefined);
    if (loss)
      context.warn({
        kind: 'choice',
        problem: `the UDF side ${loss}`,
        advice: '--type iso9660 shows the Rock Ridge side',
      });
  }
  await iso?.volume.close();
}
