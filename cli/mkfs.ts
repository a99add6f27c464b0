import { format, type FormatOptions } from '../tree/make.js';
import { runLongTask } from './long-task.js';
import { printWarning } from './messages.js';

export async function mkfsCommand(image: string, flags: FormatOptions): Promise<void> {
  const epoch = process.env.SOURCE_DATE_EPOCH;
  const sourceDateEpoch = epoch ? Number(/^\d+$/.exec(epoch)?.[0]) : undefined;
  await runLongTask('Copying', (controls) =>
    format(image, {
      ...flags,
      ...controls,
      sourceDateEpoch,
      onWarning: printWarning,
    }),
  );
}
