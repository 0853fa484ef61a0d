// Writes the tables of docs/settings.md from the schema. A test fails when they are out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format } from 'prettier';
import { flagOf, GROUPS } from '../dist/server/settings/schema.js';
import { defaultOf } from '../dist/server/settings/setting.js';

export const PAGE = new URL('../docs/settings.md', import.meta.url);
const MARK = '<!-- The rest is written by scripts/settings-doc.js. -->';

function row([key, setting]) {
  const { value, description, repeatable } = setting;
  const flag = value ? `${flagOf(key)} ${value}` : flagOf(key).replace('--', '--[no-]');
  const byDefault = defaultOf(setting);
  const cells = [
    `\`${flag}\`${repeatable ? ' …' : ''}`,
    byDefault && `\`${byDefault}\``,
    description,
  ];
  return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
}

export function render() {
  const tables = Object.entries(GROUPS).map(([heading, group]) =>
    [
      `## ${heading}\n`,
      '| Flag | Default | Meaning |',
      '|-|-|-|',
      ...Object.entries(group).map(row),
    ].join('\n'),
  );
  const [introduction] = readFileSync(PAGE, 'utf8').split(MARK);
  return format([introduction, MARK, ...tables].join('\n\n'), {
    parser: 'markdown',
    embeddedLanguageFormatting: 'off',
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, await render());
