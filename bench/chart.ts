// One bar for each figure that has a peer and a target, as SVG.

import type { Table } from './compare.js';
import { ratioOf } from './report.js';

const [WIDTH, LABELS, ROW, TOP] = [760, 290, 24, 34];
const COLOURS = { met: '#2a9d8f', missed: '#e9a23b', lost: '#d1495b' };

function text(x: number, y: number, content: string, style = ''): string {
  return `<text x="${Math.round(x)}" y="${y + 16}"${style}>${content.replaceAll('`', '')}</text>`;
}

export function drawChart(tables: Table[]): string {
  const targeted = tables.map(({ title, rows }) => ({
    title,
    rows: rows.filter(
      ({ target, samples }) =>
        target !== undefined && (target > 1 || !('Limit' in samples || 'Yardstick' in samples)),
    ),
  }));
  const longest = Math.max(
    ...targeted.flatMap(({ rows }) => rows.flatMap((row) => [ratioOf(row), row.target ?? 1])),
  );
  const xOf = (ratio: number): number =>
    Math.round(LABELS + ((WIDTH - LABELS - 110) * ratio) / longest);
  const shapes = [
    text(
      10,
      4,
      'Times as fast as the peer. The dashed line is a tie, and a black mark is the target.',
    ),
  ];
  let y = TOP;
  for (const { title, rows } of targeted.filter((table) => table.rows.length > 0)) {
    shapes.push(
      text(10, y, `${title}, against ${Object.keys(rows[0].samples)[1]}`, ' font-weight="bold"'),
    );
    for (const row of rows) {
      y += ROW;
      const [ratio, target] = [ratioOf(row), row.target ?? 1];
      const verdict = ratio >= target ? 'met' : ratio >= 1 ? 'missed' : 'lost';
      shapes.push(
        text(20, y, row.name),
        `<rect x="${LABELS}" y="${y + 3}" width="${xOf(ratio) - LABELS}" height="17" fill="${COLOURS[verdict]}"/>`,
        `<path d="M${xOf(target)} ${y + 1}v21" stroke="#000" stroke-width="2"/>`,
        text(xOf(Math.max(ratio, target)) + 8, y, `${ratio.toFixed(2)}x ${verdict}`),
      );
    }
    y += ROW + 6;
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" font-family="sans-serif" font-size="13">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...shapes,
    `<path d="M${xOf(1)} ${TOP + ROW}V${y - 6}" stroke="#555" stroke-dasharray="3 3"/>`,
    '</svg>\n',
  ].join('\n');
}
