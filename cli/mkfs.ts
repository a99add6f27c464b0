import { makeVolume, type MakeOptions } from '../tree/make.js';
import { runLongTask } from './long-task.js';
import { warn } from './messages.js';

export async function mkfsCommand(image: string, flags: MakeOptions): Promise<void> {
  const epoch = process.env.SOURCE_DATE_EPOCH;
  const sourceDateEpoch = epoch ? Number(/^\d+$/.exec(epoch)?.[0]) : undefined;
  await runLongTask('Copying', (controls) =>
    makeVolume(image, { ...flags, ...controls, sourceDateEpoch }, warn),
  );
}
