// The decoding threads, which all images of a process share. They start when there is work for them,
// and end after a while without. Work that a reader waits for goes first. A thread's memory is
// charged to the budget of whoever gave it work last.

import type { Budget } from '../../../base/budget.js';
import { DecoderThread } from './thread.js';

/** A thread has its next batch at hand when it ends one. A stream has a thread to itself. */
const CAPACITY = 2;
const WEIGHTS = { batch: 1, stream: CAPACITY };
const IDLE_MS = 10_000;
/** A thread that has been idle for this long ends as soon as the budget needs its memory. */
const SHORT_IDLE_MS = 3000;
/** Another image's stream may take minutes, so this many threads that are busy with one do not count. */
const MAX_UNCOUNTED_THREADS = 4;

/** Whoever has work for the threads: one for each image. */
export interface Client {
  readonly maxThreads: number;
  readonly budget: Budget;
}

export interface Errand {
  signal: AbortSignal;
  isUrgent: () => boolean;
}

interface Slot {
  readonly thread: DecoderThread;
  load: number;
  streamsFor?: Client;
  budget?: Budget;
  idleSinceMs: number;
  idleTimer?: NodeJS.Timeout;
}

interface Waiter extends Errand {
  weight: number;
  client: Client;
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
  client: Client,
  errand: Errand,
  work: (thread: DecoderThread) => Promise<T>,
): Promise<T> {
  const weight = WEIGHTS[kind];
  // Whoever closes an image waits for its streams to end.
  if (kind === 'stream') errand.signal.addEventListener('abort', admitWaiters, { once: true });
  const slot = await new Promise<Slot>((start, cancel) => {
    waiters.add({ ...errand, weight, client, start, cancel });
    admitWaiters();
  });
  try {
    return await work(slot.thread);
  } finally {
    slot.load -= weight;
    slot.streamsFor = undefined;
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
  // An image whose next work must wait keeps its order, and the other images pass it.
  const blocked = new Set<Client>();
  for (;;) {
    const queue = [...waiters].filter(({ client }) => !blocked.has(client));
    if (queue.length === 0) return;
    const waiter = queue.find((one) => one.isUrgent()) ?? queue[0];
    const slot = slotFor(waiter);
    if (!slot) {
      blocked.add(waiter.client);
      continue;
    }
    waiters.delete(waiter);
    clearTimeout(slot.idleTimer);
    slot.load += waiter.weight;
    if (waiter.weight === WEIGHTS.stream) slot.streamsFor = waiter.client;
    if (slot.budget !== waiter.client.budget) chargeTo(waiter.client.budget, slot);
    waiter.start(slot);
  }
}

function chargeTo(budget: Budget, slot: Slot): void {
  slot.budget = budget;
  slot.thread.chargeTo(
    budget.account('threads', () => {
      if (slot.load === 0 && performance.now() - slot.idleSinceMs > SHORT_IDLE_MS) remove(slot);
    }),
  );
}

function slotFor({ weight, client }: Waiter): Slot | undefined {
  for (const slot of slots) if (slot.thread.isSpent && slot.load === 0) remove(slot);
  const sound = [...slots].filter(({ thread }) => !thread.isSpent);
  const idle = sound.find(({ load }) => load === 0);
  const lent = sound.filter(({ streamsFor }) => streamsFor && streamsFor !== client).length;
  const maxThreads = client.maxThreads + Math.min(lent, MAX_UNCOUNTED_THREADS);
  if (idle || slots.size < maxThreads) return idle ?? addSlot();
  return sound.find(({ load }) => load + weight <= CAPACITY);
}

function addSlot(): Slot {
  const slot = { thread: new DecoderThread(), load: 0, idleSinceMs: 0 };
  slots.add(slot);
  return slot;
}

function rest(slot: Slot): void {
  slot.idleSinceMs = performance.now();
  if (slot.thread.isSpent) remove(slot);
  else slot.idleTimer = setTimeout(() => remove(slot), IDLE_MS).unref();
}

function remove(slot: Slot): void {
  clearTimeout(slot.idleTimer);
  slots.delete(slot);
  slot.thread.end();
}
