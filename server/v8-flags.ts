// V8's defaults suit a program that can spare memory, and cores to compile on.

/** Where memory is plentiful, V8 lets its heap grow to four times what is live. */
const MEMORY_FLAGS = ['--heap-growing-percent=30'];
/** The young generation would otherwise grow to 32 MiB. */
const SMALL_YOUNG_FLAG = '--semi-space-growth-factor=1';
/** Optimize sooner and in smaller pieces: a new server compiles on the cores that its users need. */
const NODE_20_FLAGS = [
  '--interrupt-budget=4000',
  '--max-inlined-bytecode-size=100',
  '--max-inlined-bytecode-size-cumulative=150',
];

/** Sets V8's flags for a server. Call it only in a process that is ours alone. */
export async function tuneV8(savesMemory = false): Promise<void> {
  const { setFlagsFromString } = await import('node:v8');
  const isNode20 = process.versions.node.startsWith('20.');
  for (const flag of [...MEMORY_FLAGS, ...(isNode20 ? NODE_20_FLAGS : [])])
    setFlagsFromString(flag);
  if (!savesMemory) return;
  const limitGrowth = (): void => setFlagsFromString(SMALL_YOUNG_FLAG);
  limitGrowth();
  // Setting up a thread's heap puts the flag back.
  process.on('worker', (worker) => worker.once('online', limitGrowth));
}
