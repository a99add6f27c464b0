// What a trace holds. Owners, resources, streams, files, BCBs and MDLs are numbers; offsets and
// lengths are bytes of the stream. An event is recorded when the call begins, so a call that the
// cache refuses is in the trace too.

export const TRACE_FORMAT = 'discfs-trace';
export const TRACE_VERSION = 1;

const RANGE = { owner: 'number', file: 'number', offset: 'number', length: 'number' } as const;
const ON_STREAM = { owner: 'number', stream: 'number' } as const;
const PAGING = { ...ON_STREAM, offset: 'number', length: 'number' } as const;
const ON_RESOURCE = { owner: 'number', resource: 'number' } as const;

const RANGE_CALLS = {
  copyRead: RANGE,
  copyWrite: RANGE,
  zeroData: RANGE,
  scheduleReadAhead: RANGE,
  mdlRead: RANGE,
  prepareMdlWrite: RANGE,
  mapData: RANGE,
  pinRead: RANGE,
  preparePinWrite: RANGE,
};

/** Each call and the type of each of its fields. */
export const EVENT_FIELDS = {
  ...RANGE_CALLS,
  block: { ...ON_RESOURCE, exclusive: 'boolean' },
  acquire: { ...ON_RESOURCE, exclusive: 'boolean', wait: 'boolean' },
  convertToShared: ON_RESOURCE,
  release: ON_RESOURCE,
  createStream: {
    stream: 'number',
    main: 'number',
    pagingIo: 'number',
    pinAccess: 'boolean',
    logged: 'boolean',
    fileSize: 'number',
  },
  initialize: { ...ON_STREAM, file: 'number' },
  uninitialize: { owner: 'number', file: 'number' },
  deferWrite: { owner: 'number', file: 'number' },
  setFileSizes: { ...ON_STREAM, fileSize: 'number' },
  flush: ON_STREAM,
  purge: ON_STREAM,
  mdlLocked: { ...RANGE, mdl: 'number', write: 'boolean' },
  mdlReadComplete: { mdl: 'number' },
  mdlWriteComplete: { mdl: 'number' },
  mdlWriteAbort: { mdl: 'number' },
  bcbLocked: { ...RANGE, bcb: 'number', pinned: 'boolean' },
  pinMappedData: { bcb: 'number' },
  setDirty: { bcb: 'number', lsn: 'number' },
  setBcbOwner: { bcb: 'number', owner: 'number' },
  unpin: { bcb: 'number' },
  repin: { bcb: 'number' },
  unpinRepinned: { bcb: 'number', writeThrough: 'boolean' },
  readAhead: ON_STREAM,
  lazyWrite: ON_STREAM,
  pagingRead: PAGING,
  pagingWrite: PAGING,
  logFlushed: { stream: 'number', lsn: 'number' },
  discardLogged: { stream: 'number', offset: 'number' },
  close: {},
} as const;

type EventFields = typeof EVENT_FIELDS;
export type Call = keyof EventFields;
export type RangeCall = keyof typeof RANGE_CALLS;

export type TraceEvent<C extends Call = Call> = {
  [K in C]: { call: K } & {
    [F in keyof EventFields[K]]: EventFields[K][F] extends 'number' ? number : boolean;
  };
}[C];

export interface Tracer {
  record(event: TraceEvent): void;
}
