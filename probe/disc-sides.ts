// The UDF and ISO 9660 sides of a disc, which may share its sessions between them.

import { isUnusable } from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { Site } from '../fs/site.js';
import type { Volume } from '../fs/volume.js';
import { noSuchSession, type SessionInfo } from '../image/sessions.js';
import { readSignatures } from '../image/signatures.js';
import type { IsoInfo, IsoOptions, IsoSession } from '../iso9660/iso-driver.js';
import { listUdfSessions } from '../udf/discovery.js';
import type { UdfInfo } from '../udf/info.js';
import { openUdf } from '../udf/udf-driver.js';
import type { Opened } from './drivers.js';

/** The sessions of a disc that was begun with UDF and went on without. */
interface MixedSessions {
  udf: SessionInfo[];
  iso: IsoSession[];
}

const loadIso = (): Promise<typeof import('../iso9660/iso-driver.js')> =>
  import('../iso9660/iso-driver.js');
const numbered = (sessions: SessionInfo[]): SessionInfo[] =>
  sessions.map(({ start, label }, index) => ({ number: index + 1, start, label }));

/** Returns the UDF volume, unless the session that is wanted has only ISO 9660. */
export async function udfOrLaterAt(site: Site): Promise<Opened<UdfInfo | IsoInfo> | undefined> {
  const { image, disc, type, session } = site;
  const mayHaveIso =
    !type &&
    !image.writable &&
    (disc !== undefined || (await readSignatures(image)).isoBytes !== undefined);
  if (!mayHaveIso) return udfAt(site);

  // An image with no UDF is spared the search, unless a session was asked for.
  const last = session === undefined ? await udfAt(site) : undefined;
  if (session === undefined && !last) return undefined;
  const mixed = await mixedSessions(site).catch(async (error: unknown) => {
    if (isUnusable(error)) return undefined;
    await last?.volume.close();
    throw error;
  });
  if (!mixed) {
    if (last) await noteRicherSide(last.volume, site);
    return last ?? udfAt(site);
  }
  await last?.volume.close();
  const sessions = numbered([...mixed.udf, ...mixed.iso]);
  const wanted = session ?? sessions.length;
  if (wanted > sessions.length) throw noSuchSession(image, wanted, sessions.length);
  if (session === undefined)
    site.warn({
      kind: 'choice',
      problem: 'the last session has only ISO 9660',
      advice: `${option('session', mixed.udf.length)} is the last with UDF`,
    });
  const opened =
    wanted > mixed.udf.length
      ? await isoAt({ ...site, session: mixed.iso[wanted - mixed.udf.length - 1].number })
      : await udfAt(site);
  return opened && { ...opened, listSessions: () => Promise.resolve(sessions) };
}

async function udfAt(site: Site): Promise<Opened<UdfInfo> | undefined> {
  const { image, cache, type, warn } = site;
  const udf = await openUdf(image, cache, { ...site, readsRemnants: type === 'udf' }, warn);
  return udf && { ...udf, listSessions: async () => numbered(await listUdfSessions(image, cache)) };
}

function isoOptionsOf({ image, disc, charset, ignoreCase, session }: Site): IsoOptions {
  const seeksAreSlow = image.pace !== undefined || disc !== undefined;
  return {
    charset,
    ignoreCase,
    session,
    sectors: disc,
    trackStarts: disc?.dataStarts,
    seeksAreSlow,
  };
}

export async function isoAt(site: Site): Promise<Opened<IsoInfo> | undefined> {
  const { listIsoSessions, openIso9660 } = await loadIso();
  const options = isoOptionsOf(site);
  const iso = await openIso9660(site.image, site.cache, options, site.warn);
  return (
    iso && {
      ...iso,
      listSessions: async () => numbered(await listIsoSessions(site.image, options)),
    }
  );
}

async function mixedSessions(site: Site): Promise<MixedSessions | undefined> {
  const { image } = site;
  const all = await (await loadIso()).listIsoSessions(image, isoOptionsOf(site));
  const isBridge = (await readSignatures(image)).udf;
  if (all.every(({ start }) => start === 0 && isBridge)) return undefined;
  const udf = await listUdfSessions(image, site.cache);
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
async function noteRicherSide(udf: Volume, site: Site): Promise<void> {
  const iso = await isoAt({ ...site, warn: () => undefined }).catch(() => undefined);
  if (iso?.info.names === 'rock-ridge') {
    const { lossIn } = await import('./poorer-side.js');
    const loss = await lossIn(udf, iso.volume).catch(() => undefined);
    if (loss)
      site.warn({
        kind: 'choice',
        problem: `the UDF side ${loss}`,
        advice: `${option('type', 'iso9660')} shows the Rock Ridge side`,
      });
  }
  await iso?.volume.close();
}
