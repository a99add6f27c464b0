// Getting a BCB: the rules and the waiting behind the pin interface's three calls.

import { invalid } from '../../base/errors.js';
import { roundDown } from '../../base/rounding.js';
import { PAGE_SIZE, VIEW_SIZE } from '../memory/geometry.js';
import type { PrivateCacheMap } from '../private-cache-map.js';
import type { Owner } from '../resource.js';
import { Bcb } from './bcb.js';
import { zeroUpTo } from './copy.js';
import { checkRange, PIN, PREPARE_WRITE, READ, whenReady, type Intent } from './page-access.js';
import { tryReadPages } from './small-miss.js';

interface BcbRequest {
  readonly call: 'mapData' | 'pinRead' | 'preparePinWrite';
  readonly owner: Owner;
  readonly offset: number;
  readonly length: number;
  readonly zero: boolean;
}

const INTENTS: Record<BcbRequest['call'], Intent> = {
  mapData: READ,
  pinRead: PIN,
  preparePinWrite: PREPARE_WRITE,
};

export function tryBcb(file: PrivateCacheMap, request: BcbRequest): Bcb | undefined {
  checkRequest(file, request);
  const { call, owner, offset, length } = request;
  const map = file.sharedCacheMap;
  if (call !== 'mapData' && offset > map.validDataLength) return undefined;
  const hit = createBcb(file, request);
  const bcb =
    hit ?? (tryReadPages(map, owner, offset, length) ? createBcb(file, request) : undefined);
  if (bcb && call !== 'preparePinWrite') map.core.counters[hit ? 'hits' : 'misses']++;
  return bcb;
}

export async function waitForBcb(file: PrivateCacheMap, request: BcbRequest): Promise<Bcb> {
  checkRequest(file, request);
  const { call, owner, offset } = request;
  const map = file.sharedCacheMap;
  if (call !== 'mapData' && offset > map.validDataLength) await zeroUpTo(map, owner, offset);
  return whenReady(map, owner, request, INTENTS[call], () => createBcb(file, request));
}

function createBcb(file: PrivateCacheMap, request: BcbRequest): Bcb | undefined {
  const { call, owner, offset, length } = request;
  const bcb = Bcb.tryCreate(file, owner, offset, length, INTENTS[call]);
  if (!bcb) return undefined;
  file.sharedCacheMap.core.tracer?.record({
    call: 'bcbLocked',
    owner,
    file: file.id,
    bcb: bcb.id,
    pinned: bcb.isPinned,
    offset,
    length,
  });
  if (request.zero) bcb.bytes.fill(0);
  if (call === 'preparePinWrite') bcb.setDirty();
  return bcb;
}

function checkRequest(file: PrivateCacheMap, { call, owner, offset, length }: BcbRequest): void {
  file.enter(call, owner, offset, length, true);
  const map = file.sharedCacheMap;
  if (call !== 'mapData') map.checkWritable();
  checkRange(map, offset, length);
  const unit = map.pinsWithinPage ? PAGE_SIZE : VIEW_SIZE;
  if (length === 0 || offset + length > roundDown(offset, unit) + unit) {
    throw invalid(`a map or pin is a byte or more, within one aligned ${unit} bytes`);
  }
}
