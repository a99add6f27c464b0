// The decoding threads, which all images of a process share. They start when there is work for them,
// and end after a while without. Work that a reader waits for goes first.

import { DecoderThread } from './thread.js';

/** A thread has its next batch at hand when it ends one. A stream has a thread to itself. */
const CAPACITY = 2;
const WEIGHTS = { batch: 1, stream: CAPACITY };
const IDLE_MS = 10_000;

export interface Errand {
  signal: AbortSignal;
  isUrgent: () => boolean;
}

interface Slot {
  readonly thread: DecoderThread;
  load: number;
  idleTimer?: NodeJS.Timeout;
}

interface Waiter extends Errand {
  weight: number;
  maxThreads: number;
  start(slot: Slot): void;
  cancel(reason: unknown): void;
}

const slots = new Set<Slot>();
const waiters = new Set<Waiter>();

export function threadCount(): number {
  return slots.size;
}

/** Starts a first thread ahead of its work. */
export function warmUp(): void {
  if (slots.size === 0) rest(addSlot());
}

export async function withThread<T>(
  kind: keyof typeof WEIGHTS,
  maxThreads: number,
  errand: Errand,
  work: (thread: DecoderThread) => Promise<T>,
): Promise<T> {
  const weight = WEIGHTS[kind];
  // Whoever closes an image waits for its streams to end.
  if (kind === 'stream') errand.signal.addEventListener('abort', admitWaiters, { once: true });
  const slot = await new Promise<Slot>((start, cancel) => {
    waiters.add({ ...errand, weight, maxThreads, start, cancel });
    admitWaiters();
  });
  try {
    return await work(slot.thread);
  } finally {
    slot.load -= weight;
    if (slot.load === 0) rest(slot);
    admitWaiters();
  }
}

function admitWaiters(): void {
  for (const waiter of waiters) {
    if (!waiter.signal.aborted) continue;
    waiters.delete(waiter);
    waiter.cancel(waiter.signal.reason);
  }
  while (waiters.size > 0) {
    const queue = [...waiters];
    const waiter = queue.find((one) => one.isUrgent()) ?? queue[0];
    const slot = slotFor(waiter);
    if (!slot) return;
    waiters.delete(waiter);
    clearTimeout(slot.idleTimer);
    slot.load += waiter.weight;
    waiter.start(slot);
  }
}

function slotFor({ weight, maxThreads }: Waiter): Slot | undefined {
  for (const slot of slots) if (slot.thread.isSpent && slot.load === 0) remove(slot);
  const sound = [...slots].filter(({ thread }) => !thread.isSpent);
  const idle = sound.find(({ load }) => load === 0);
  if (idle || slots.size < maxThreads) return idle ?? addSlot();
  return sound.find(({ load }) => load + weight <= CAPACITY);
}

function addSlot(): Slot {
  const slot = { thread: new DecoderThread(), load: 0 };
  slots.add(slot);
  return slot;
}

function rest(slot: Slot): void {
  if (slot.thread.isSpent) remove(slot);
  else slot.idleTimer = setTimeout(() => remove(slot), IDLE_MS).unref();
}

function remove(slot: Slot): void {
  clearTimeout(slot.idleTimer);
  slots.delete(slot);
  slot.thread.end();
}
