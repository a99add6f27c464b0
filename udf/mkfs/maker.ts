// UDF's maker, and what it says of a volume that other systems would not read.

import { option } from '../../base/mentions.js';
import type { Warning } from '../../base/warnings.js';
import type { Maker } from '../../fs/maker.js';
import { revisionName } from '../format/common.js';
import { writeVolume } from './format.js';
import type { VolumeOptions } from './options.js';
import { planVolume, type Plan } from './plan.js';
import { settingsOf } from './settings.js';

const PLAYER_BLOCK_BYTES = 2048;
const PLAYERS = [
  { folder: 'VIDEO_TS', name: 'DVD', revisions: ['1.02'] },
  { folder: 'BDMV', name: 'Blu-ray', revisions: ['2.50', '2.60'] },
];

export const udfMaker: Maker<VolumeOptions> = {
  checkOptions: settingsOf,
  plan(options, size, tree) {
    const plan = planVolume(options, size, tree);
    return {
      size: plan.geometry.blockCount * plan.settings.blockSize,
      warnings: [...playerWarnings(plan, options), ...linkWarnings(plan)],
      write: (image) => writeVolume(image, plan, options),
    };
  },
};

function playerWarnings({ settings, placement }: Plan, { from = '' }: VolumeOptions): Warning[] {
  const held = placement.files[0].source.entry.children?.map(({ name }) => name.toUpperCase());
  return PLAYERS.flatMap(({ folder, name, revisions }) => {
    const advice: string[] = [];
    if (!revisions.includes(revisionName(settings.revision)))
      advice.push(option('revision', revisions[0]));
    if (settings.blockSize !== PLAYER_BLOCK_BYTES)
      advice.push(option('blockSize', PLAYER_BLOCK_BYTES));
    if (!held?.includes(folder) || advice.length === 0) return [];
    const problem = `${from} holds ${folder}, but ${name} players will not read this volume`;
    return { kind: 'choice', problem, advice: `give ${advice.join(' and ')}` };
  });
}

function linkWarnings({ placement }: Plan): Warning[] {
  const path = placement.files.find(({ source }) => source.target)?.source.entry.path;
  if (path === undefined) return [];
  return [
    { kind: 'choice', problem: `7-Zip cannot open a volume with symbolic links, such as ${path}` },
  ];
}
