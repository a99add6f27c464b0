import { makeVolume, type MakeOptions } from '../tree/make.js';
import { runLongTask } from './long-task.js';
import { warn } from './messages.js';
import { progressOf } from './progress.js';

export async function mkfsCommand(image: string, flags: MakeOptions): Promise<void> {
  const epoch = process.env.SOURCE_DATE_EPOCH;
  const sourceDateEpoch = epoch ? Number(/^\d+$/.exec(epoch)?.[0]) : undefined;
  await runLongTask((signal) =>
    makeVolume(
      image,
      { ...flags, signal, onProgress: progressOf('Copying'), sourceDateEpoch },
      warn,
    ),
  );
}
