import { number } from './report.js';

const WIDTH = 720;
const BARS_FROM = 210;
const LONGEST_BAR = 440;
const ROW = 26;
const COLOURS = ['#0f766e', '#5eb5ab', '#8b949e'];

/** An SVG bar chart, with a scale for each panel. */
export function drawChart(panels) {
  const parts = [];
  let y = 0;
  for (const { title, bars } of panels) {
    const top = Math.max(...bars.map(({ value }) => value));
    parts.push(`<text x="16" y="${(y += 30)}" font-weight="bold">${title}</text>`);
    for (const [index, { name, value }] of bars.entries()) {
      const length = Math.round((LONGEST_BAR * value) / top);
      y += ROW;
      parts.push(
        `<text x="16" y="${y}">${name}</text>`,
        `<rect x="${BARS_FROM}" y="${y - 14}" width="${length}" height="18" rx="2" fill="${COLOURS[index]}"/>`,
        `<text x="${BARS_FROM + length + 8}" y="${y}">${number(value)}</text>`,
      );
    }
    y += 14;
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 6}" font-family="sans-serif" font-size="13" fill="#1f2328">
<rect width="100%" height="100%" rx="6" fill="#fff"/>
${parts.join('\n')}
</svg>
`;
}
